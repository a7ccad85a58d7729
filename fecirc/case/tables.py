"""The tables of a case file, each with the rules among its own keys."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fecirc import limits
from fecirc.case.constants import Constants
from fecirc.case.sources import Source, Sources, TableFile
from fecirc.case.values import (
    ANY_CASE,
    AS_PAIR,
    Bounds,
    Interval,
    KeyProblem,
    NonNegative,
    Point,
    Positive,
    Table,
    Vector,
    Whole,
    listed,
    nesting,
    per_axis,
)
from fecirc.text import quoted

AUTO = "auto"
ROTATION_WEIGHTS = ("Q2", "R2", "Rf")
# A matrix of correlations with so small an eigenvalue is singular, but for rounding.
_SINGULAR = 1e-15

_SHAPE_KEYS = {
    "rectangle": ("x", "y"),
    "disk": ("radius",),
    "ellipse": ("semi_axes",),
    "polygon": ("vertices",),
    "interval": ("x",),
    "box": ("x", "y", "z"),
    "ball": ("radius",),
}
_DIMENSIONS = dict.fromkeys(_SHAPE_KEYS, 2) | {"interval": 1, "box": 3, "ball": 3}
# The shape that was meant, if this key is given or left out.
_MEANT = {
    ("rectangle", "y"): "interval",
    ("rectangle", "z"): "box",
    ("interval", "y"): "rectangle",
    ("box", "z"): "rectangle",
}
_CENTRED_SHAPES = ("disk", "ellipse", "ball")
OUTLINE_KEYS = ("x", "y", "z", "radius", "semi_axes", "vertices", "center")


class Domain(Table):
    """The region Ω and how it is meshed."""

    shape: (
        Annotated[
            Literal["rectangle", "disk", "ellipse", "polygon", "interval", "box", "ball"], ANY_CASE
        ]
        | None
    ) = None
    x: Interval | None = None
    y: Interval | None = None
    z: Interval | None = None
    radius: Positive | None = None
    semi_axes: Annotated[tuple[Positive, Positive], AS_PAIR] | None = None
    center: Vector | None = None
    vertices: (
        Annotated[tuple[Point, ...], Field(min_length=3, max_length=limits.POLYGON_VERTICES)] | None
    ) = None
    file: Path | None = None
    periodic: tuple[Annotated[Literal["x", "y", "z"], ANY_CASE], ...] | None = None
    size: Positive | None = None
    degree: Annotated[Whole, Field(ge=1, le=limits.DEGREE)] = 4
    tolerance: Annotated[Positive, Field(ge=1e-10, le=0.1)] = 1e-5
    cutoff: Annotated[Positive, Field(ge=10, le=limits.CUTOFF)] = 40.0

    @property
    def gives_tolerance(self) -> bool:
        return "tolerance" in self.model_fields_set

    @property
    def dimension(self) -> int | None:
        """That of a built-in shape."""
        return _DIMENSIONS.get(self.shape or "")

    @field_validator("periodic", mode="before")
    @classmethod
    def _one_axis_or_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _keys_suit_the_shape(self) -> Self:
        if self.shape and self.file:
            raise KeyProblem("file", "give either shape or file, not both.")
        needed = _SHAPE_KEYS.get(self.shape or "", ())
        allowed = (*needed, "center") if self.shape in _CENTRED_SHAPES else needed
        for key in OUTLINE_KEYS:
            meant = _MEANT.get((self.shape or "", key))
            otherwise = f' Or write shape = "{meant}".' if meant else ""
            if getattr(self, key) is not None and key not in allowed:
                if not self.shape and not self.file:
                    raise KeyProblem("shape", f"missing. Choose one of {', '.join(_SHAPE_KEYS)}.")
                kind = f"the {self.shape}" if self.shape else "a file"
                raise KeyProblem(key, f"does not apply to {kind}. Remove it.{otherwise}")
            if getattr(self, key) is None and key in needed:
                raise KeyProblem(
                    key, f"missing. The {self.shape} needs {' and '.join(needed)}.{otherwise}"
                )
        return self


def _as_rows(value: Any) -> Any:
    """A number stands for a matrix of one entry, and a list for a diagonal."""
    if nesting(value) == 1:
        return [
            [entry if i == j else 0 for j in range(len(value))] for i, entry in enumerate(value)
        ]
    return value if nesting(value) else [[value]]


Parts = Annotated[tuple[Source, ...], BeforeValidator(per_axis)]


def _by_key(key: str, parts: tuple[Source, ...] | None) -> dict[str, Source]:
    """Each of the parts by the key that messages give it."""
    if parts and len(parts) == 1:
        return {key: parts[0]}
    return {f"{key}[{number}]": part for number, part in enumerate(parts or (), start=1)}


class Process(Table):
    """dX = (μ (f − ∇V − ∇W∗ρ) + D ∇·μ) dt + √(2Dμ) dB."""

    potential: Source
    diffusion: Positive
    mobility: Annotated[tuple[tuple[Source, ...], ...], BeforeValidator(_as_rows)] | None = None
    force: Parts | None = None
    interaction: Source | None = None
    state: Source | None = None

    @property
    def mobility_by_key(self) -> dict[str, Source]:
        """Its entries row by row, by the keys that messages give them."""
        rows = self.mobility or ()
        if len(rows) == 1:
            return {"process.mobility": rows[0][0]}
        return {
            f"process.mobility[{i}][{j}]": entry
            for i, row in enumerate(rows, start=1)
            for j, entry in enumerate(row, start=1)
        }

    @property
    def force_by_key(self) -> dict[str, Source]:
        return _by_key("process.force", self.force)

    @model_validator(mode="after")
    def _state_of_an_interaction(self) -> Self:
        if self.state is not None and self.interaction is None:
            raise KeyProblem("state", "applies only with an interaction. Remove it.")
        if isinstance(self.interaction, TableFile):
            raise KeyProblem("interaction", "expected a formula or a function, not a table.")
        return self

    @field_validator("mobility")
    @classmethod
    def _square(cls, rows: Any) -> Any:
        if rows is not None and [len(row) for row in rows] not in ([1], [2, 2], [3, 3, 3]):
            raise ValueError(
                "expected one formula, a diagonal [xx, yy], or [[xx, xy], [xy, yy]], "
                "with a row for each axis."
            )
        return rows


class Gaussian(Table):
    """One part of the initial density. It is cut to Ω and normalised on its own."""

    weight: Positive = 1.0
    mean: Vector
    covariance: Annotated[tuple[Vector, ...], BeforeValidator(_as_rows)]

    @field_validator("covariance")
    @classmethod
    def _positive_definite(cls, rows: Any) -> Any:
        if any(len(row) != len(rows) for row in rows):
            raise ValueError("expected a variance for each axis, or a square matrix.")
        matrix = np.array(rows)
        if np.abs(matrix - matrix.T).max() > 1e-12 * abs(matrix.trace()):
            raise ValueError("must be symmetric. Give both off-diagonal entries the same value.")
        deviations = np.sqrt(np.maximum(matrix.diagonal(), 0))
        if (
            not deviations.all()
            or np.linalg.eigvalsh(matrix / deviations / deviations[:, None])[0] <= _SINGULAR
        ):
            raise ValueError("must be positive definite: positive variances, and xy² < xx·yy.")
        return rows


class Initial(Table):
    """The density at t = 0."""

    gaussians: (
        Annotated[tuple[Gaussian, ...], Field(min_length=1, max_length=limits.GAUSSIANS), listed(0)]
        | None
    ) = None
    density: Source | None = None

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if (self.gaussians is None) == (self.density is None):
            raise KeyProblem("gaussians", "give exactly one of gaussians and density.")
        return self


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
        return _by_key("control.alpha", self.alpha)

    @property
    def phi_by_key(self) -> dict[str, Source]:
        """Its components, if it is given."""
        given = None if self.designs_vortex else self.phi
        return _by_key("control.phi", given if isinstance(given, tuple | None) else (given,))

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
