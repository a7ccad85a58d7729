"""Error estimates for eigenvalues, from a second solution of another degree.

The two lists are compared in order, so a false or a missing eigenvalue shifts all later ones and
shows as a large error.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
import scipy

from fecirc import fem
from fecirc.arrays import Array
from fecirc.control.regulator import NEUTRAL
from fecirc.fem.actuation import couple_inputs
from fecirc.fem.diagnostics import rim_measure
from fecirc.fem.eigensolver import LOOSE
from fecirc.fem.linear_algebra import multiply
from fecirc.fem.spaces import footprint
from fecirc.fem.turning import Preview
from fecirc.findings import Finding, note, phrase, warning
from fecirc.geometry import MeshReport
from fecirc.parallel import job_memory, total
from fecirc.problem import Input

# At a corner singularity one more degree removes only a third to a half of the error.
_SAFETY = 3.0
# A given mesh this large is often so fine that one degree lower, which costs far less time and
# memory than one degree higher, already shows the tolerance to be met ten times over.
_AMPLE_UNKNOWNS = 50_000
# Beyond this relative error the two lists may not even hold the same eigenvalues.
_SEVERE = 0.03
# ρs may err so many times more than an eigenvalue.
_SHARE_SLACK = 10.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """Absolute errors of `eigenvalues`, by their cause."""

    eigenvalues: Array
    from_mesh: Array
    from_cutoff: Array
    from_rounding: Array
    from_merging: Array  # of those that share one mode
    neutral_scale: float = 0.0  # an interaction's eigenvalue that may be 0 is judged against this

    @property
    def sizes(self) -> Array:
        sizes = np.abs(self.eigenvalues)
        return np.maximum(
            sizes, self.neutral_scale * (sizes <= NEUTRAL * self.neutral_scale + self.errors)
        )

    @property
    def errors(self) -> Array:
        errors = self.from_mesh + self.from_cutoff + self.from_rounding + self.from_merging
        errors[0] = 0  # mass is conserved exactly
        return errors

    @property
    def mesh_errors(self) -> Array:
        """Relative ones."""
        return self._relative(self.from_mesh)

    @property
    def mesh_error(self) -> float:
        return float(self.mesh_errors.max())

    @property
    def cutoff_error(self) -> float:
        return float(self._relative(self.from_cutoff).max())

    def warnings(self, name: Finding, tolerance: float, remedy: Finding) -> Iterator[Finding]:
        """About the eigenvalues that miss the tolerance. `remedy` says how to get a finer mesh."""
        relative, sizes = (
            self._relative(self.from_mesh + self.from_cutoff),
            self.sizes,
        )
        if relative.max() > tolerance:
            yield warning(
                "inaccurate_eigenvalues",
                spectrum=name,
                tolerance=tolerance,
                first=np.argmax(relative > tolerance),
                error=relative.max(),
                eigenvalue=self.eigenvalues[relative.argmax()],
                severity=phrase("maybe_false") if relative.max() > _SEVERE else None,
                remedy=phrase("ask_fewer_modes") if self.cutoff_error > self.mesh_error else remedy,
            )
        if merged := np.flatnonzero(self.from_merging > tolerance * sizes).tolist():
            yield note("shared_mode", numbers=merged, spectrum=name)
        if blurred := np.flatnonzero(self.from_rounding > tolerance * sizes)[1:].tolist():
            rate, error = sizes[blurred[0]], self.errors[blurred[0]]
            knowledge = phrase("uncertain", rate=rate, error=error)
            if rate <= 3 * error:
                knowledge = phrase("only_bounded", bound=rate + error)
            others = phrase("so_are_more", count=len(blurred) - 1) if blurred[1:] else None
            yield warning(
                "blurred_rate", number=blurred[0], spectrum=name, knowledge=knowledge, others=others
            )

    def share_warnings(self, tolerance: float) -> Iterator[Finding]:
        """A solved ρs is right along the slowest mode only as far as rounding leaves its rate."""
        rates, rounding = -self.eigenvalues.real[1:2], self.from_rounding.max()
        if (rounding > _SHARE_SLACK * tolerance * rates).any():
            by = (
                phrase("by_share", share=rounding / rates[0]) if rates[0] > 100 * rounding else None
            )
            yield warning("uncertain_shares", by=by)

    def _relative(self, errors: Array) -> Array:
        """`errors` against each eigenvalue, less what rounding explains."""
        beyond_rounding = np.maximum(errors - 10 * self.from_rounding, 0)
        return beyond_rounding / np.maximum(self.sizes, self.from_rounding)


def estimate_at_rest(
    modes: fem.Modes, mesh: MeshReport, tolerance: float
) -> tuple[Estimate, fem.Modes]:
    """The errors of the modes' eigenvalues, and the modes of another degree that judged them."""
    operator, degree = modes.operator, modes.operator.degree

    def judged_by(other_degree: int) -> tuple[Estimate, fem.Modes]:
        second = fem.assemble_operator(
            operator.space.mesh, operator.stationary.process, other_degree
        )
        others = fem.slowest_modes(second, len(modes), residual=LOOSE, like=modes)
        return _estimate(modes, others.eigenvalues, modes.rounding, operator, mesh), others

    # In the plane the mesh was only accepted with room for the higher degree.
    needs = (
        footprint(operator.space).at_degree(n).spectrum(len(modes)) for n in (degree, degree + 1)
    )
    if operator.dimension == 3 and degree > 1 and sum(needs) > job_memory(operator.comm):
        return judged_by(degree - 1)
    if operator.unknowns > _AMPLE_UNKNOWNS and not mesh.can_refine and degree > 1:
        estimate, second = judged_by(degree - 1)
        if estimate.mesh_error <= tolerance / 10:
            return estimate, second
        second.operator.destroy()
    return judged_by(degree + 1)


def estimate_driven(
    modes: fem.Modes,
    second: fem.Operator,
    mesh: MeshReport,
    inputs: Sequence[Input],
    values: Sequence[float],
    count: int,
) -> Estimate:
    """The slowest eigenvalues while the inputs have these `values`, judged on `second`."""
    with ExitStack() as afterwards:
        afterwards.callback((own := couple_inputs(modes.operator, inputs)).destroy)
        afterwards.callback((generator := own.generator(values)).destroy)
        preview = Preview.of(modes.operator, generator, count, modes)
        found = fem.driven_spectrum(own, values, count, preview)
        afterwards.callback((other := couple_inputs(second, inputs)).destroy)
        longer = min(count + 2, second.unknowns)
        again = fem.driven_spectrum(other, values, longer, preview, residual=LOOSE).eigenvalues
    return _estimate(found, again, np.full(count, modes.rounding.max()), modes.operator, mesh)


def _estimate(
    found: fem.Modes | fem.TurningModes,
    second: Array,
    rounding: Array,
    operator: fem.Operator,
    mesh: MeshReport,
) -> Estimate:
    values = found.eigenvalues
    shares = _share_on_rim(operator, found.vectors, mesh.cutoff) if mesh.left_out_area else 0.0
    from_mesh = disagreement(values, second) + mesh.wall_error * np.abs(values)
    splits = np.abs(getattr(found, "splits", 0 * values))
    neutral = operator.typical_rate if operator.pairs else 0.0
    return Estimate(values, from_mesh, shares * np.abs(values), rounding, splits, neutral)


def disagreement(values: Array, second: Array) -> Array:
    """The error of each of `values`, judged by `second`, which may be longer."""
    in_order = np.abs(values.real - second[: len(values)].real)
    if not np.iscomplexobj(values):
        return _SAFETY * in_order
    # Eigenvalues with nearly equal real parts may swap places.
    distances = np.abs(values[:, None] - second)
    partners = distances.argmin(axis=1)
    if len(set(partners)) < len(partners):
        partners = scipy.optimize.linear_sum_assignment(distances)[1]
    return _SAFETY * np.maximum(in_order, distances[np.arange(len(values)), partners])


def _share_on_rim(operator: fem.Operator, vectors: Array, cutoff: float) -> Array:
    """The share of each mode's square norm that lies where the mesh was cut off.

    It is about the relative change that the cut makes to the mode's eigenvalue.
    """
    rim = operator.forms.mass(rim_measure(operator, cutoff) / operator.quadrature.dx)
    parts = (vectors.real, vectors.imag) if np.iscomplexobj(vectors) else (vectors,)
    shares = sum(np.sum(part * multiply(rim, part), axis=0) for part in parts)
    rim.destroy()
    return np.abs(total(operator.comm, shares))
