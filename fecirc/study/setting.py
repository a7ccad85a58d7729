"""What all stages of one run share."""

import uuid
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import dolfinx

from fecirc.case import Case, Physics
from fecirc.design import Design, design_case
from fecirc.design.defaults import Scales
from fecirc.design.streams import StreamFields
from fecirc.geometry.mesh_field import MeshField
from fecirc.geometry.triangulation import Triangulation
from fecirc.parallel import on_root
from fecirc.study.domain_files import DomainFiles
from fecirc.study.fingerprints import physics_digest
from fecirc.study.log import RunLog
from fecirc.study.store import StageStore


@dataclass(frozen=True, eq=False)
class Setting:
    """`mesh` is the user's own, if any. `memory` holds stages that the next run may share."""

    case: Case
    physics: Physics
    comm: MPI.Comm
    log: RunLog
    mesh: dolfinx.mesh.Mesh | None
    store: StageStore
    memory: dict[str, Any]
    files: DomainFiles
    fingerprint: str


def open_setting(
    case: Case,
    comm: MPI.Comm,
    log: RunLog,
    mesh: dolfinx.mesh.Mesh | None = None,
    store: StageStore | None = None,
    memory: dict[str, Any] | None = None,
    files: DomainFiles | None = None,
) -> Setting:
    """The setting of a case as it stands. Stages on a user's own mesh are never reused."""
    files = files or DomainFiles([case], comm)
    fingerprint = on_root(
        comm, lambda: physics_digest(case, files) if mesh is None else uuid.uuid4().hex
    )
    shared = {} if memory is None else memory
    physics = Physics.of(case)
    return Setting(
        case, physics, comm, log, mesh, store or StageStore(None, comm), shared, files, fingerprint
    )


def forget_models(memory: dict[str, Any]) -> None:
    """Drops the reductions, and frees their matrices. Collective."""
    for name in [name for name in memory if name.startswith("model-")]:
        memory.pop(name).destroy()


def with_design(setting: Setting) -> tuple[Setting, Design]:
    """The setting with its open shapes designed."""
    entry = f"design-{setting.fingerprint}"

    def compute() -> Design:
        with setting.log.stage("design"):
            design = design_case(setting.case, setting.comm, mesh=setting.mesh)
        setting.files.require_unchanged(setting.case)
        return design

    if entry not in setting.memory:
        forget_models(setting.memory)
        setting.memory.clear()
        kinds = (Design, MeshField, Triangulation, StreamFields, Scales)
        setting.memory[entry] = setting.store.remember(entry, kinds, compute, setting.log)
    design = setting.memory[entry]
    setting.log.warn(design.warnings)
    return replace(setting, physics=design.physics(setting.case)), design
