"""The table [domain]."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from fecirc import limits
from fecirc.case.values import (
    ANY_CASE,
    AS_PAIR,
    Interval,
    KeyProblem,
    Point,
    Positive,
    Table,
    Vector,
    Whole,
)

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
