"""All that a run found."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from fecirc.arrays import Array
from fecirc.case import Case, Physics
from fecirc.case.physics import Equilibrium
from fecirc.control import ReducedModel
from fecirc.fem import Check
from fecirc.fem.cell_values import CellValues
from fecirc.geometry import DomainMesh
from fecirc.progress import Progress

if TYPE_CHECKING:
    import pyvista


@dataclass(frozen=True, eq=False)
class History:
    """h = ρ/ρs at some of the time nodes, and the inputs that act there."""

    times: Array
    inputs: Array
    states: CellValues


@dataclass(frozen=True, eq=False)
class Solution:
    """What the fields are drawn from. It stays distributed until they are asked for."""

    domain: DomainMesh
    physics: Physics
    equilibrium: Equilibrium
    modes: CellValues
    history: History | None
    domain_copy: bytes | None = None  # on rank 0, the domain's file as it was solved


@dataclass(frozen=True, eq=False)
class Result:
    """`summary` is the content of summary.json. All but `solution` is the same on every rank."""

    case: Case
    summary: dict[str, Any]
    times: Array
    inputs: Array
    model: ReducedModel
    checks: Mapping[str, Check]
    solution: Solution
    comm: MPI.Comm
    particles: Mapping[str, Array] | None = None

    def save(
        self, folder: str | os.PathLike[str], figures: bool = True, progress: Progress | None = None
    ) -> Path:
        """Writes the result folder, and returns its path. Collective.

        A result that did not converge never replaces one that did: it goes to FOLDER/unconverged.
        Figures that cannot be drawn give a warning, not an error.
        """
        from fecirc.results.saving import save_result

        return save_result(self, Path(folder), figures, progress or Progress())

    def fields(self, time: float | None = None) -> "pyvista.UnstructuredGrid":
        """A mesh with all the fields at its points, whole on every rank. Collective.

        rho, J and omega are those of the stored time nearest to `time`, by default the last.
        `field_data["time"]` says which that is.
        """
        from fecirc.results.fields import field_mesh

        return field_mesh(self, time)
