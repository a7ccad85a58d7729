"""What the report, the figures and the terminal show of summary.json. See docs/results.md."""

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

    angular_momentum: float | list[float] | None = None
    central_angular_momentum: float | list[float] | None = None  # older results lack these two
    mean_velocity: list[float] | None = None


class ParticleOutcome(Moments):
    """The keys that are not named here are kept, and the report lists them."""

    count: int
    outside: int
    standard_error: Moments | None
    full: Moments | None = None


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
    def spectrum(self) -> list[complex]:
        """The eigenvalues at rest."""
        return [complex(*each) if isinstance(each, tuple) else each for each in self.eigenvalues]
