"""The design stage: completes a case that leaves its shapes, horizon or weights open."""

from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from fecirc import fem
from fecirc.case import Case, Physics
from fecirc.case.tables import AUTO, Control
from fecirc.design import workbench
from fecirc.design.defaults import Scales, default_values, lacks_defaults
from fecirc.design.fitting import fit_rotation, fit_warnings
from fecirc.design.steering import ranked_targets, tamed_shape
from fecirc.design.streams import DesignedStream, StreamBuilder, StreamFields, vortex
from fecirc.design.workbench import Workbench
from fecirc.errors import InputError
from fecirc.geometry import build_mesh
from fecirc.geometry.mesh_field import MeshField
from fecirc.geometry.sizing import Resolution
from fecirc.parallel import on_root

_CANDIDATE_MODES = 12
_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Design:
    """The designed shapes, by key, and the scales from which defaults follow.

    It does not depend on the horizon or the weights.
    """

    alphas: dict[str, MeshField]
    stream: StreamFields | None
    scales: Scales
    summary: dict[str, Any]
    warnings: tuple[str, ...]

    def physics(self, case: Case) -> Physics:
        """The case's functions, with the designed shapes in their places."""
        return _with_shapes(case, self.alphas, self.stream)

    def completed(self, case: Case) -> Case:
        """The case with its horizon and its weights filled in."""
        values = default_values(case, self.scales) | {"control.alpha": list(_control(case).alpha)}
        if _control(case).designs_vortex:
            values["control.phi"] = AUTO
        for key in self.summary.keys() & {"sense", "strength", "max_drift"}:
            values[f"control.{key}"] = self.summary[key]
        return case.with_values(values)


def has_open_shapes(case: Case) -> bool:
    control = _control(case)
    return AUTO in control.alpha or control.phi in (None, AUTO)


def needs_design(case: Case) -> bool:
    return has_open_shapes(case) or lacks_defaults(case)


def design_case(
    case: Case, comm: MPI.Comm = MPI.COMM_WORLD, *, mesh: dolfinx.mesh.Mesh | None = None
) -> Design:
    """Designs on rank 0, on a mesh of its own unless the user's is a finished one. Collective."""
    case = case.with_values({"domain.size": None, "control.alpha": list(_control(case).alpha)})
    count = _CANDIDATE_MODES + 2 * len(case.alphas())
    resolution = Resolution(count, workbench.DEGREE, _TOLERANCE, case.domain.cutoff)
    kept = build_mesh(case, comm, mesh=mesh, resolution=resolution).kept

    def work() -> Design:
        assert kept is not None
        return _design_on(Workbench(kept, Physics.of(case).potential), case, count)

    return on_root(comm, work)


def _control(case: Case) -> Control:
    return case.control or Control()


def _with_shapes(case: Case, alphas: dict[str, MeshField], stream: StreamFields | None) -> Physics:
    physics = Physics.of(case)
    shapes = {alpha.key: alpha for alpha in physics.alphas} | alphas
    return replace(
        physics,
        alphas=tuple(shapes[key] for key in case.alphas() or alphas),
        stream=DesignedStream(stream, physics.potential) if stream else physics.stream,
    )


def _design_on(bench: Workbench, case: Case, count: int) -> Design:
    physics = Physics.of(case)
    modes = fem.slowest_modes(bench.operator, min(count, bench.operator.unknowns))
    amplitudes = np.zeros(len(modes))
    if physics.initial:
        amplitudes = fem.project_initial(bench.operator, physics.initial).load @ modes.vectors
    targets = ranked_targets(modes, amplitudes)
    open_keys = [key for key, text in case.alphas().items() if text == AUTO]
    if len(open_keys) > len(targets):
        raise InputError(
            "control.alpha: the mesh has too few unknowns for so many shapes. Refine it."
        )
    driven = dict(zip(open_keys, targets, strict=False))
    alphas = {key: bench.field(tamed_shape(bench, target), key) for key, target in driven.items()}
    summary: dict[str, Any] = {"alpha_modes": [t.number for t in driven.values()]} if driven else {}
    first = targets[0]
    faster = -modes.eigenvalues[-modes.eigenvalues > 1.001 * first.rate]
    next_rate = float(faster[0]) if len(faster) else first.rate
    stream, about_stream, warnings = _design_stream(bench, _control(case), physics, next_rate)

    physics = _with_shapes(case, alphas, stream)
    scales = Scales(
        rate=first.rate if first.rate > 100 * modes.rounding[first.number] else 0.0,
        next_rate=next_rate,
        amplitude=first.amplitude,
        alpha_slopes=tuple(bench.mean_square(a.gradient(bench.points)) for a in physics.alphas),
        target_norm=bench.mean_square(physics.circulation.rotation(bench.points, bench.rho_s))
        ** 0.5,
    )
    return Design(alphas, stream, scales, summary | about_stream, warnings)


def _design_stream(
    bench: Workbench, control: Control, physics: Physics, slow_rate: float
) -> tuple[StreamFields | None, dict[str, Any], tuple[str, ...]]:
    if physics.wanted_rotation:
        fit = fit_rotation(StreamBuilder(bench), physics.wanted_rotation, control.max_drift)
        summary = {"misfit": fit.misfit, "peak_drift": fit.peak_drift, "max_drift": fit.max_drift}
        return fit.fields, summary, tuple(fit_warnings(fit))
    if not control.designs_vortex:
        return None, {}, ()
    builder, sense = StreamBuilder(bench), control.sense or "clockwise"
    fields, strength = vortex(builder, sense, control.strength, slow_rate)
    drift = DesignedStream(fields, bench.potential).slope(bench.points, bench.rho_s)
    return (
        fields,
        {"sense": sense, "strength": strength, "peak_drift": builder.peak_drift(drift)},
        (),
    )
