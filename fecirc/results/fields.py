"""The fields of a result, gathered to rank 0 one at a time and read at the lattice's points."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import InputError
from fecirc.fem import CellValues
from fecirc.parallel import kept_on_root
from fecirc.problem import FluxTerms, InputLayout, Jet, Mobility, axes
from fecirc.results.lattice import Lattice
from fecirc.results.mesh import Mesh
from fecirc.results.outline import outline_mesh
from fecirc.results.solution import History, Solution

if TYPE_CHECKING:
    import pyvista

type Fields = dict[str, Array]


class FieldSampler:
    """`steady`, `modes` and `frame` are collective. They return fields on rank 0, none elsewhere.

    A formula may be singular at a vertex, where the solver never reads it. That gives NaN there.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution, self.comm = solution, solution.modes.comm

    @cached_property
    def lattice(self) -> Lattice:
        """On rank 0 only."""
        assert self._solution.domain.kept is not None
        return Lattice.of(self._solution.domain.kept)

    def outline(self) -> Mesh:
        """On rank 0 only."""
        whole = self._solution.domain.whole
        assert whole is not None
        return outline_mesh(whole)

    def frame_times(self) -> list[float]:
        history = self._solution.history
        return [] if history is None else history.times.tolist()

    def steady(self) -> Fields:
        """The fields that the problem itself gives."""
        return kept_on_root(self.comm, self._steady) or {}

    def modes(self) -> Fields:
        """The eigenfunctions, as densities."""
        modes, fields = self._solution.modes, {}
        for index in range(len(modes)):
            if (h := self._state(modes, index)) is not None:
                fields[f"mode_{index}"] = self._terms.weight * h.value
        return fields

    def frame(self, index: int) -> Fields:
        """ρ, J and ω at one of the `frame_times`."""
        history = self._solution.history
        assert history is not None
        h, u = self._state(history.states, index), history.inputs[index]
        induced = history.induced[index] if history.induced else None

        @np.errstate(all="ignore")
        def read() -> Fields:
            assert h is not None
            terms = self._terms
            flux, rotation = terms.flux(h, u, induced), terms.rotation(h, u, induced)
            return {"rho": terms.density(h), "J": flux} | _by_point({"omega": rotation})

        return kept_on_root(self.comm, read) or {}

    @cached_property
    def _terms(self) -> FluxTerms:
        return FluxTerms(self._solution.problem.inputs, self._solution.norm, self.lattice.points)

    def _state(self, functions: CellValues, index: int) -> Jet | None:
        field = functions.field(index, self._solution.domain.kept)
        if field is None:
            return None
        jet = field.on_cells(
            self.lattice.reference, self._solution.problem.process.mobility.is_matrix
        )
        return Jet(*(self.lattice.merge(part) for part in jet if part is not None))

    @np.errstate(all="ignore")
    def _steady(self) -> Fields:
        problem, points = self._solution.problem, self.lattice.points
        stationary = self._solution.norm.stationary
        rho_s = stationary.density(points)
        fields = {"rho_s": rho_s, "omega_d": self._terms.weight * self._terms.target}
        if problem.wanted_rotation is not None:
            fields["omega_wanted"] = problem.wanted_rotation(points, rho_s)
        names = InputLayout.of(problem.inputs).names("alpha", "phi")
        for name, each in zip(names, problem.inputs, strict=True):
            fields[name] = each.shape(stationary, points)
        process = problem.process
        fields = _by_point(fields) | {"V": process.potential(points) + process.level}
        if process.mean_field:
            fields["mean_field"] = process.mean_field(points)
        if law := self._solution.law:
            fields |= zip(law.layout.names("gain"), law.gains_at(points), strict=False)
        if not process.is_reversible:
            fields |= {"force": process.applied_force(points), "J_s": stationary.flux(points)}
        return fields | _mobility_fields(process.mobility, points)


def _by_point(fields: Fields) -> Fields:
    """A rotation comes with its components first, and on a line with none."""
    return {name: np.ascontiguousarray(values.T) for name, values in fields.items() if values.size}


def _mobility_fields(mobility: Mobility, points: Array) -> Fields:
    """None for μ = 1, one for a number, and a matrix's entries from the diagonal up."""
    if not mobility.is_matrix:
        return {} if mobility.is_unit else {"mobility": mobility.entries[0](points)}
    names = axes(points.shape[-1])
    matrices, pairs = mobility(points), zip(*np.triu_indices(len(names)), strict=True)
    return {f"mobility_{names[i]}{names[j]}": matrices[:, i, j] for i, j in pairs}


def field_mesh(solution: Solution, time: float | None) -> "pyvista.UnstructuredGrid":
    """See `Result.fields`."""
    history, sampler = solution.history, FieldSampler(solution)
    nearest, comm = _nearest_frame(history, time), sampler.comm
    fields = sampler.steady() | sampler.modes() | (sampler.frame(nearest) if history else {})
    lattice = comm.bcast(sampler.lattice if comm.rank == 0 else None)
    # One message for each field, since MPI limits a message to 2 GB.
    fields = {name: comm.bcast(fields.get(name)) for name in comm.bcast(list(fields))}
    mesh = Mesh.of_simplices(lattice.points, lattice.cells, fields).grid()
    if history:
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
