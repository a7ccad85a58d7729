"""The fields of a result, gathered to rank 0 one at a time and read at the lattice's points."""

from functools import cached_property
from typing import Any

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.fem.cell_values import CellValues
from fecirc.fem.flow import FlowProbe
from fecirc.geometry.mesh_field import Jet
from fecirc.parallel import kept_on_root
from fecirc.results.lattice import Lattice, closed_walls
from fecirc.results.result import History, Result
from fecirc.results.vtk_files import in_space, simplex_mesh

type Fields = dict[str, Array]


class FieldSampler:
    """The public methods are collective. They return fields on rank 0, and none elsewhere.

    A formula may be singular at a vertex, where the solver never reads it. That gives NaN there.
    """

    def __init__(self, result: Result) -> None:
        self._case, self._solution, self._comm = result.case, result.solution, result.comm

    @cached_property
    def lattice(self) -> Lattice:
        """On rank 0 only."""
        assert self._solution.domain.kept is not None
        return Lattice.of(self._solution.domain.kept)

    def mesh(self) -> tuple[Array, Array]:
        return self.lattice.points, self.lattice.triangles

    def walls(self) -> list[Array]:
        assert self._solution.domain.whole is not None
        return closed_walls(self._solution.domain.whole)

    def frame_times(self) -> list[float]:
        history = self._solution.history
        return [] if history is None else history.times.tolist()

    def modes(self) -> Fields:
        modes = map(self.mode, range(len(self._solution.modes)))
        return {name: values for mode in modes for name, values in mode.items()}

    def steady(self) -> Fields:
        return kept_on_root(self._comm, self._steady) or {}

    def mode(self, index: int) -> Fields:
        """vm = ρs hm."""
        h = self._state(self._solution.modes, index)
        return {} if h is None else {f"mode_{index}": self._rho_s * h.value}

    def frame(self, index: int) -> Fields:
        history = self._solution.history
        assert history is not None
        h = self._state(history.states, index)

        @np.errstate(all="ignore")
        def read() -> Fields:
            assert h is not None
            flow = self._probe(h, history.inputs[index])
            return {"rho": flow.density, "J": flow.flux, "omega": flow.rotation}

        return kept_on_root(self._comm, read) or {}

    @cached_property
    def _rho_s(self) -> Array:
        return self._solution.equilibrium.density(self.lattice.points)

    @cached_property
    def _probe(self) -> FlowProbe:
        return FlowProbe(self._solution.physics, self._solution.equilibrium, self.lattice.points)

    def _state(self, functions: CellValues, index: int) -> Jet | None:
        field = functions.field(index, self._solution.domain.kept)
        if field is None:
            return None
        jet = field.on_cells(self.lattice.reference)
        return Jet(self.lattice.merge(jet.value), self.lattice.merge(jet.gradient))

    @np.errstate(all="ignore")
    def _steady(self) -> Fields:
        physics, points, rho_s = self._solution.physics, self.lattice.points, self._rho_s
        fields = {"rho_s": rho_s, "omega_d": self._probe.target}
        if physics.wanted_rotation is not None:
            fields["omega_wanted"] = physics.wanted_rotation(points, rho_s)
        for number, alpha in enumerate(physics.alphas, start=1):
            fields[f"alpha_{number}" if len(physics.alphas) > 1 else "alpha"] = alpha(points)
        fields["phi"] = physics.circulation.value(points, rho_s)
        # The solver's own V has lost its constant term.
        fields["V"] = self._case.formula("process.potential", self._case.process.potential)(points)
        return fields


def field_mesh(result: Result, time: float | None) -> Any:
    """See `Result.fields`."""
    history, comm = result.solution.history, result.comm
    nearest = _nearest_frame(history, time)
    sampler = FieldSampler(result)
    fields = sampler.steady() | sampler.modes()
    if history is not None:
        fields |= sampler.frame(nearest)
    lattice = comm.bcast(sampler.lattice if comm.rank == 0 else None)
    mesh = simplex_mesh(lattice.points, lattice.triangles, {})
    for name in comm.bcast(list(fields)):
        mesh.point_data[name] = in_space(comm.bcast(fields.get(name)))
    if history is not None:
        mesh.field_data["time"] = [history.times[nearest]]
    return mesh


def _nearest_frame(history: History | None, time: float | None) -> int:
    if time is None:
        return -1
    if history is None:
        raise InputError("time: this result keeps no states over time. Call fields() without it.")
    if not 0 <= time <= history.times[-1] * (1 + 1e-9):
        raise InputError(f"time: expected a time from 0 to {history.times[-1]:g}, got {time:g}.")
    return int(np.abs(history.times - time).argmin())
