"""The tables that say how to steer and to check: [control] to [particles]."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fecirc import limits
from fecirc.case.constants import Constants
from fecirc.case.sources import Source, Sources
from fecirc.case.tables.process import by_key
from fecirc.case.values import (
    ANY_CASE,
    Bounds,
    KeyProblem,
    NonNegative,
    Positive,
    Table,
    Vector,
    Whole,
    listed,
)
from fecirc.text import quoted

AUTO = "auto"
ROTATION_WEIGHTS = ("Q2", "R2", "Rf")


def _auto_in_any_case(value: Any) -> Any:
    return AUTO if isinstance(value, str) and value.strip().lower() == AUTO else value


SourceOrAuto = Annotated[Source, AfterValidator(_auto_in_any_case)]


class Control(Table):
    """The shapes of the inputs, and the time grid on which they are constant."""

    alpha: Annotated[tuple[SourceOrAuto, ...], Field(max_length=limits.SHAPES), listed(0)] = (AUTO,)
    phi: Sources | None = None
    sense: Annotated[Literal["clockwise", "anticlockwise"], ANY_CASE] | None = None
    strength: Positive | None = None
    axis: Vector | None = None
    current: Vector | None = None
    rotation: Source | None = None
    max_drift: Positive | None = None
    horizon: Positive | None = None
    steps: Annotated[Whole, Field(ge=1, le=limits.STEPS)] = 200
    scheme: Annotated[Literal["midpoint", "euler"], ANY_CASE] = "midpoint"
    u1_bounds: Annotated[tuple[Bounds, ...], listed(1)] | None = None
    u2_bounds: Bounds | None = None
    feedback: StrictBool | None = None

    @property
    def alpha_by_key(self) -> dict[str, Source]:
        """The source of each shape α, or "auto", by the key that messages give it."""
        return by_key("control.alpha", self.alpha)

    @property
    def phi_by_key(self) -> dict[str, Source]:
        """Its components, if it is given."""
        given = None if self.designs_vortex else self.phi
        return by_key("control.phi", given if isinstance(given, tuple | None) else (given,))

    @field_validator("phi")
    @classmethod
    def _auto(cls, value: Any) -> Any:
        return _auto_in_any_case(value)

    @property
    def designs_vortex(self) -> bool:
        return self.rotation is None and self.phi in (None, AUTO)

    @field_validator("sense", mode="before")
    @classmethod
    def _either_english(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return value.lower().replace("-", "").replace("counter", "anti")

    @model_validator(mode="after")
    def _one_circulation(self) -> Self:
        if self.phi is not None and self.rotation is not None:
            raise KeyProblem("rotation", "give either phi or rotation, not both.")
        for key in ("sense", "strength", "axis", "current"):
            if getattr(self, key) is not None and not self.designs_vortex:
                raise KeyProblem(key, 'applies only to phi = "auto". Remove it.')
        if self.axis is not None and (len(self.axis) != 3 or not any(self.axis)):
            raise KeyProblem("axis", "expected a direction in space, such as [0, 0, 1].")
        if self.max_drift is not None and self.rotation is None:
            raise KeyProblem("max_drift", "applies only with rotation. Remove it.")
        return self


class Cost(Table):
    """The cost's weights, and its norm's floor. R1 is one number, or one for each α."""

    Q1: NonNegative | None = None
    Q2: NonNegative | None = None
    R1: Annotated[tuple[NonNegative, ...], listed(0)] | None = None
    R2: NonNegative | None = None
    Qf: NonNegative | None = None
    Rf: NonNegative | None = None
    floor: Annotated[NonNegative, Field(le=limits.FLOOR)] | None = None

    @property
    def weights(self) -> dict[str, Any]:
        return self.model_dump(exclude={"floor"})


ModeCount = Annotated[Whole, Field(ge=2, le=limits.MODES)]


class Reduction(Table):
    """The size of the reduced model, and its cost of rotation. No `modes` means "auto"."""

    modes: ModeCount | None = None
    tolerance: Annotated[Positive, Field(ge=1e-4, lt=1)] = 0.01
    max_modes: ModeCount = 350
    rotation_cost: Annotated[Literal["projected", "unprojected"], ANY_CASE] | None = None
    basis: Annotated[Literal["modes", "adaptive"], ANY_CASE] | None = None

    @property
    def is_unprojected(self) -> bool:
        """A fixed number of modes keeps the paper's cost unless told otherwise."""
        if self.rotation_cost:
            return self.rotation_cost == "unprojected"
        return self.modes is None or self.basis == "adaptive"

    @field_validator("modes", mode="before")
    @classmethod
    def _number_or_auto(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        if _auto_in_any_case(value) == AUTO:
            return None
        try:
            return (info.context or Constants()).value_of(value)
        except ValueError:
            raise ValueError(f'expected a whole number or "auto", got {quoted(value)}.') from None


class Optimiser(Table):
    """When the optimiser gives up."""

    max_iterations: Annotated[Whole, Field(ge=1, le=limits.ITERATIONS)] = 200


class Particles(Table):
    """The simulation of the controlled SDE."""

    count: Annotated[Whole, Field(ge=1, le=limits.PARTICLES)]
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    scheme: Annotated[Literal["euler", "heun"], ANY_CASE] = "euler"
