"""What an interaction adds to the equation of g, besides the mean field W∗ρs in the operator.

The deviation ρ − ρs = w g makes the potential U = W∗(w g), which pushes ρ like a shape α:

    M ġ = … − ∫ (ρs + w g) μ∇U·∇v.

So there is a term linear in g, and a quadratic one. The same holds for ω.
"""

from functools import cached_property, reduce

import numpy as np
from petsc4py import PETSc

from fecirc.arrays import Array, dot
from fecirc.fem.forms import Forms
from fecirc.fem.nodal_kernel import NodalKernel
from fecirc.problem import MeanField, Norm, RotationTerm, components, cross, no_rotation


class Pairs:
    """States are this rank's own unknowns, or their `Quadrature.jets`. All is collective."""

    def __init__(
        self, forms: Forms, mass: PETSc.Mat, norm: Norm, rho_s: Array, weight: Array
    ) -> None:
        self._quadrature = quadrature = forms.quadrature
        self._forms, self._mass, self._stationary = forms, mass, norm.stationary
        self._rho_s, self._weight, process = rho_s, weight, norm.stationary.process
        assert process.mean_field
        finest = process.mean_field.convolution.finest
        self._kernel = NodalKernel.suiting(quadrature, process, finest, weight)
        self._work, self._load = mass.createVecs(), np.zeros(self._kernel.size)
        slopes = quadrature.coordinate_slopes
        # The drift of a unit slope of U along each reference axis, and ∫ drift·∇v by the jets of v.
        self._drifts = -process.mobility.times(quadrature.points, slopes)
        self.carrying = quadrature.dx * dot(slopes[:, None], self._drifts)
        self.slopes = slice(1, 1 + quadrature.dimension)

    def jets(self, owned: Array) -> Array:
        return self._quadrature.jets(self._quadrature.with_ghosts(owned))

    def potential(self, g: Array) -> Array:
        """The unknowns of U with the ghosts, from the values of g."""
        return self._kernel.potential(self._kernel.load(self._weight * g))

    def field(self, owned: Array) -> MeanField:
        """U."""
        return self._kernel.field(self._weight * self._values(owned))

    def whole_field(self, owned: Array) -> MeanField:
        """W∗ρ."""
        return self._kernel.field(self._rho_s + self._weight * self._values(owned))

    def rate(self, owned: Array) -> Array:
        """Both terms."""
        density = self._rho_s + self._weight * self._values(owned)
        return self._quadrature.assembled(density * self._carried(owned), first=1)

    def linear(self, columns: Array) -> Array:
        """The linear term, of each column."""
        rates, (given, found) = np.empty_like(columns), self._work
        for g, rate in zip(columns.T, rates.T, strict=True):
            given.array[:] = self._potential_of(g)[: len(g)]
            self.spreading.mult(given, found)
            np.negative(found.array_r, out=rate)
        return rates

    def transposed(self, owned: Array, adjoint: Array) -> Array:
        """The transposed derivative of `rate` at a state, times an adjoint."""
        g, slopes = self._values(owned), self.jets(adjoint)[self.slopes]
        by_density = self._weight * np.sum(slopes * self._carried(owned), axis=0)
        by_slope = np.einsum("rcq,rscq->scq", slopes, self.carrying)
        by_slope *= self._rho_s + self._weight * g
        by_value = by_density + self._through_potential(by_slope, first=1)
        return self._quadrature.assembled(by_value[None])

    def rotation(self, jets: Array) -> Array:
        """Both terms of ω, scaled as `Actuation.rotation_readings` are."""
        return np.einsum("jcq,jrcq->rcq", self._potential_jets(jets[0]), self._turning(jets))

    def rotation_slope(self, jets: Array, error: Array) -> Array:
        """The derivative of Σ error · `rotation`, as factors of the value and the slopes of g."""
        potential, factors = self._potential_jets(jets[0]), self.rotation_factors[0]
        direct = np.einsum("jrcq,jricq->icq", potential[:, None] * error, factors)
        direct[0] += self._through_potential(np.einsum("rcq,jrcq->jcq", error, self._turning(jets)))
        return direct

    @cached_property
    def rotation_factors(self) -> tuple[Array, Array]:
        """F[j, r, i] and f[j, r], such that component r of ω is Σ Uj (F gi + f), over their jets.

        That is ∇ρ × b + ρ curl b, with b = −μ∇U and ∇ρ = (1 + g) ∇ρs + w ∇g.
        """
        quadrature, points = self._quadrature, self._quadrature.points
        count, mobility = quadrature.dimension, self._stationary.process.mobility
        share, parts = self._rho_s / self._weight, len(components(no_rotation(points), count))
        curls = np.zeros((quadrature.jet_count, parts, *share.shape))
        if not mobility.is_unit:
            of_slope, of_bend = mobility.curl_factors(points)
            matrix, nothing = (of_bend + of_bend.mT) / 2, no_rotation(points)
            term = RotationTerm(of_slope, nothing, nothing, matrix if mobility.is_matrix else None)
            for part, each in enumerate(term.components):
                curls[:, part] = -quadrature.jet_factors(each)
        factors = np.zeros((len(curls), parts, 1 + count, *share.shape))
        slope = share[..., None] * self._stationary.log_slope(points)
        along = np.concatenate(
            [slope[None], np.broadcast_to(quadrature.coordinate_slopes, (count, *slope.shape))]
        )
        factors[self.slopes] = [components(cross(along, drift), count) for drift in self._drifts]
        at_rest = factors[:, :, 0] + share * curls
        factors[:, :, 0] += curls
        root = np.sqrt(quadrature.dx * self._weight)
        return root * factors, root * at_rest

    def destroy(self) -> None:
        if "spreading" in vars(self):
            self.spreading.destroy()

    def _turning(self, jets: Array) -> Array:
        factors, at_rest = self.rotation_factors
        return np.einsum("icq,jricq->jrcq", jets[: self.slopes.stop], factors) + at_rest

    def _values(self, owned: Array) -> Array:
        return self._quadrature.values(self._quadrature.with_ghosts(owned))

    def _potential_jets(self, g: Array) -> Array:
        return self._quadrature.jets(self.potential(g))

    def _potential_of(self, owned: Array) -> Array:
        """As `potential`, from the unknowns of g."""
        given, load = self._work
        given.array[:] = owned
        self._mass.mult(given, load)
        self._load[: len(owned)] = load.array_r
        return self._kernel.potential(self._load)

    @cached_property
    def spreading(self) -> PETSc.Mat:
        """∫ ρs μ∇U·∇v."""
        mobility = self._stationary.process.mobility
        return self._forms.diffusion(mobility.scaling(self._quadrature.points, self._rho_s))

    def _carried(self, owned: Array) -> Array:
        """∫ −μ∇U·∇v, as factors of the slopes of v."""
        slopes = self._quadrature.slopes(self._potential_of(owned))
        return reduce(np.add, map(np.multiply, self.carrying, slopes))  # it is symmetric

    def _through_potential(self, factors: Array, first: int = 0) -> Array:
        """The derivative of Σ factors · jets(U), as a factor of the values of g."""
        potential = self._kernel.potential(
            self._quadrature.against_jets(factors, self._kernel.size, first)
        )
        return self._quadrature.dx * self._weight * self._quadrature.values(potential)
