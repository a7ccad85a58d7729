"""The tables of a case file, each with the rules among its own keys."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fecirc import limits
from fecirc.case.constants import Constants
from fecirc.case.sources import Function, Source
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
    Whole,
    listed,
    nesting,
    pair,
)
from fecirc.text import quoted

AUTO = "auto"

_SHAPE_KEYS = {
    "rectangle": ("x", "y"),
    "disk": ("radius",),
    "ellipse": ("semi_axes",),
    "polygon": ("vertices",),
}
_CENTRED_SHAPES = ("disk", "ellipse")
OUTLINE_KEYS = ("x", "y", "radius", "semi_axes", "vertices", "center")


class Domain(Table):
    """The region Ω and how it is meshed."""

    shape: Annotated[Literal["rectangle", "disk", "ellipse", "polygon"], ANY_CASE] | None = None
    x: Interval | None = None
    y: Interval | None = None
    radius: Positive | None = None
    semi_axes: Annotated[tuple[Positive, Positive], AS_PAIR] | None = None
    center: Point | None = None
    vertices: (
        Annotated[tuple[Point, ...], Field(min_length=3, max_length=limits.POLYGON_VERTICES)] | None
    ) = None
    file: Path | None = None
    periodic: tuple[Annotated[Literal["x", "y"], ANY_CASE], ...] | None = None
    size: Positive | None = None
    degree: Annotated[Whole, Field(ge=1, le=limits.DEGREE)] = 4
    tolerance: Annotated[Positive, Field(ge=1e-10, le=0.1)] = 1e-5
    cutoff: Annotated[Positive, Field(ge=10, le=limits.CUTOFF)] = 40.0

    @property
    def gives_tolerance(self) -> bool:
        return "tolerance" in self.model_fields_set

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
            if getattr(self, key) is not None and key not in allowed:
                if not self.shape and not self.file:
                    raise KeyProblem("shape", f"missing. Choose one of {', '.join(_SHAPE_KEYS)}.")
                raise KeyProblem(key, f"does not apply to a {self.shape or 'file'}. Remove it.")
            if getattr(self, key) is None and key in needed:
                raise KeyProblem(key, f"missing. A {self.shape} needs {' and '.join(needed)}.")
        return self


def _as_rows(value: Any) -> Any:
    """A number stands for a matrix of one entry, and a list for a diagonal."""
    if nesting(value) == 1:
        return [
            [entry if i == j else 0 for j in range(len(value))] for i, entry in enumerate(value)
        ]
    return value if nesting(value) else [[value]]


def _as_parts(value: Any) -> Any:
    """One function may give all the components."""
    (whole, *others) = value if nesting(value) else [value]
    if not others and (callable(whole) or isinstance(whole, Function)):
        return [whole]
    return pair(value)


class Process(Table):
    """dX = (μ (f − ∇V) + D ∇·μ) dt + √(2Dμ) dB."""

    potential: Source
    diffusion: Positive
    mobility: Annotated[tuple[tuple[Source, ...], ...], BeforeValidator(_as_rows)] | None = None
    force: Annotated[tuple[Source, ...], BeforeValidator(_as_parts)] | None = None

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
        if self.force and len(self.force) == 1:
            return {"process.force": self.force[0]}
        return {f"process.force[{n}]": part for n, part in enumerate(self.force or (), start=1)}

    @field_validator("mobility")
    @classmethod
    def _square(cls, rows: Any) -> Any:
        if rows is not None and [len(row) for row in rows] not in ([1], [2, 2]):
            raise ValueError("expected one formula, a diagonal [xx, yy], or [[xx, xy], [xy, yy]].")
        return rows


class Gaussian(Table):
    """One part of the initial density. It is cut to Ω and normalised on its own."""

    weight: Positive = 1.0
    mean: Point
    covariance: Annotated[tuple[Point, Point], AS_PAIR]

    @field_validator("covariance", mode="before")
    @classmethod
    def _expand_diagonal(cls, value: Any) -> Any:
        if nesting(value) == 1 and len(value) == 2:
            return [[value[0], 0], [0, value[1]]]
        return value

    @field_validator("covariance")
    @classmethod
    def _positive_definite(cls, value: Any) -> Any:
        (xx, xy), (yx, yy) = value
        if abs(xy - yx) > 1e-12 * abs(xx + yy):
            raise ValueError("must be symmetric. Give both off-diagonal entries the same value.")
        if min(xx, yy) <= 0 or abs(xy) >= np.sqrt(xx) * np.sqrt(yy):
            raise ValueError("must be positive definite: positive variances, and xy² < xx·yy.")
        return value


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
    phi: SourceOrAuto | None = None
    sense: Annotated[Literal["clockwise", "anticlockwise"], ANY_CASE] | None = None
    strength: Positive | None = None
    current: Point | None = None
    rotation: Source | None = None
    max_drift: Positive | None = None
    horizon: Positive | None = None
    steps: Annotated[Whole, Field(ge=1, le=limits.STEPS)] = 200
    scheme: Annotated[Literal["midpoint", "euler"], ANY_CASE] = "midpoint"
    u1_bounds: Annotated[tuple[Bounds, ...], listed(1)] | None = None
    u2_bounds: Bounds | None = None

    @property
    def alpha_by_key(self) -> dict[str, Source]:
        """The source of each shape α, or "auto", by the key that messages give it."""
        if len(self.alpha) == 1:
            return {"control.alpha": self.alpha[0]}
        return {f"control.alpha[{number}]": text for number, text in enumerate(self.alpha, start=1)}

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
        for key in ("sense", "strength", "current"):
            if getattr(self, key) is not None and not self.designs_vortex:
                raise KeyProblem(key, 'applies only to phi = "auto". Remove it.')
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
