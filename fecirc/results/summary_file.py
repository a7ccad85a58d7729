"""What the report, the figures and the terminal show of summary.json. See docs/results.md."""

from itertools import zip_longest
from typing import NamedTuple

from pydantic import BaseModel, Field, JsonValue


class MeshSize(BaseModel):
    cells: int
    dofs: int
    degree: int
    area: float = Field(gt=0)
    left_out_area: float

    def __str__(self) -> str:
        return f"{self.cells:,} cells of degree {self.degree}, {self.dofs:,} unknowns"


class OptimiserOutcome(BaseModel):
    converged: bool | None  # None if the inputs were given
    iterations: int
    optimality: float | None = None  # these two are of the adaptive basis
    optima: list[dict[str, JsonValue]] = []


class CheckOutcome(BaseModel):
    """What the full equation gave under one choice of inputs."""

    cost: float
    cost_error: float | None = None
    e_rho_final: float
    e_omega_final: float | None = None  # a line has no rotation
    mass_error: float
    negative_mass: float


class Moments(BaseModel, extra="allow"):
    """An angular momentum is a number in the plane and a vector in space. A line has none."""

    mean: list[float] | None = None
    variance: list[float] | None = None
    angular_momentum: float | list[float] | None = None
    central_angular_momentum: float | list[float] | None = None  # older results lack these two
    mean_velocity: list[float] | None = None


class Estimate(NamedTuple):
    """One number that the particles give, beside the full equation's."""

    moment: str
    axis: str
    value: float
    error: float | None
    full: float | None


class ParticleOutcome(Moments):
    """The keys that are not named here are kept, and the report lists them."""

    count: int
    outside: int
    scheme: str | None = None
    amplifies_noise: bool = False
    standard_error: Moments | None
    full: Moments | None = None

    @property
    def estimates(self) -> list[Estimate]:
        """Each component of each moment."""

        def parts(moments: Moments | None, name: str) -> list[float]:
            value = getattr(moments, name, None)
            return [] if value is None else value if isinstance(value, list) else [value]

        found = []
        for name in Moments.model_fields:
            columns = [parts(each, name) for each in (self, self.standard_error, self.full)]
            axes = "xyz" if isinstance(getattr(self, name), list) else [""]
            rows = zip(axes[: len(columns[0])], zip_longest(*columns), strict=False)
            found += [Estimate(name, axis, *values) for axis, values in rows]
        return found

    @property
    def settings(self) -> dict[str, JsonValue]:
        """All but the moments."""
        moments = {*Moments.model_fields, "standard_error", "full"}
        return self.model_dump(exclude=moments, exclude_unset=True)


class LoopOutcome(BaseModel):
    """The spectrum about the circulating state, with feedback and without."""

    eigenvalues: list[tuple[float, float]] = Field(min_length=2)
    eigenvalue_errors: list[float]
    open_eigenvalues: list[tuple[float, float]] = Field(min_length=2)
    particles: ParticleOutcome | None = None

    @property
    def slowest_rates(self) -> tuple[float, float]:
        """Of decay with feedback and without, but for the conserved mass. Growth is negative."""
        closed, free = (
            0 - max(real for real, _ in sorted(values, key=lambda v: abs(complex(*v)))[1:])
            for values in (self.eigenvalues, self.open_eigenvalues)
        )
        return closed, free


class SummaryFile(BaseModel):
    version: str
    ranks: int
    mesh: MeshSize
    modes: int
    eigenvalues: list[float] | list[tuple[float, float]]  # complex under a force
    eigenvalue_errors: list[float]
    stationary: dict[str, JsonValue] | None = None  # older results lack it
    circulating_eigenvalues: list[tuple[float, float]]  # real and imaginary parts
    circulating_eigenvalue_errors: list[float]
    cost: dict[str, float]  # of the reduced model, by the name of the inputs
    checks: dict[str, CheckOutcome]
    gap: float | None = None
    optimiser: OptimiserOutcome
    particles: ParticleOutcome | None = None
    feedback: LoopOutcome | None = None
    design: dict[str, JsonValue] | None = None
    mode_search: list[dict[str, JsonValue]] | None = None
    notes: list[str] = []
    warnings: list[str]
    seconds: dict[str, float]

    @property
    def circulates(self) -> bool:
        """False on a line. Results that lack `stationary` are all plane."""
        mean = (self.stationary or {}).get("mean")
        return not (isinstance(mean, list) and len(mean) == 1)

    @property
    def chosen(self) -> str:
        """The name of the inputs that the result is about."""
        return "given" if self.optimiser.converged is None else "optimal"

    @property
    def compared(self) -> list[str]:
        """The names of all inputs with a cost. On a line the trivial ones are the uncontrolled."""
        twice = "trivial" if self.checks and not self.circulates else None
        return [name for name in self.checks or self.cost if name != twice]

    @property
    def spectrum(self) -> list[complex]:
        """The eigenvalues at rest."""
        return [complex(*each) if isinstance(each, tuple) else each for each in self.eigenvalues]
