"""The kinds of value that a case holds, and the base of its tables."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from fecirc.case.constants import Constants
from fecirc.problem.space import MOST_AXES
from fecirc.text import closest, plain_name, quoted


class KeyProblem(ValueError):
    """A fault that a table finds in one of its keys."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def plain_copy(value: Any) -> Any:
    """In the types that TOML has, at any depth."""
    if isinstance(value := _plain(value), Mapping):
        return {key: plain_copy(item) for key, item in value.items()}
    return [plain_copy(item) for item in value] if isinstance(value, list | tuple) else value


def _number(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value := _plain(value), str):
        return (info.context or Constants()).value_of(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number, got {quoted(value)}.")
    return value


def pair(value: Any) -> Any:
    value = _plain(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        too_long = isinstance(value, list | tuple) and len(value) > 2
        hint = " Decimals take a point, not a comma." if too_long else ""
        raise ValueError(f"expected two values, as in [-1, 1], got {quoted(value)}.{hint}")
    return value


def per_axis(value: Any) -> Any:
    """On a line a number stands for a list of one."""
    value = _plain(value)
    entries = value if isinstance(value, list | tuple) else [value]
    if not 1 <= len(entries) <= MOST_AXES:
        hint = " Decimals take a point, not a comma." if entries else ""
        raise ValueError(f"expected one value for each axis, got {quoted(value)}.{hint}")
    return entries


def _increasing(ends: tuple[float, float]) -> tuple[float, float]:
    if not ends[0] < ends[1]:
        raise ValueError(f"expected [low, high] with low < high, got {quoted(ends)}.")
    return ends


def _bounds(ends: tuple[float, float]) -> tuple[float, float]:
    if not ends[0] <= ends[1] or ends[0] == np.inf or ends[1] == -np.inf:
        raise ValueError(f"expected [low, high] with low <= high, got {quoted(ends)}.")
    return ends


def _lower_case(value: Any) -> Any:
    return plain_name(value).strip().lower() if isinstance(value, str) else value


def nesting(value: Any) -> int:
    """How many lists deep the first number of `value` lies."""
    value = _plain(value)
    return 1 + nesting(value[0]) if isinstance(value, list | tuple) and value else 0


def listed(depth: int) -> BeforeValidator:
    """Lets one item, itself `depth` lists deep, stand for a list of one."""
    return BeforeValidator(lambda value: value if nesting(value) > depth else [value])


AS_PAIR = BeforeValidator(pair)
ANY_CASE = BeforeValidator(_lower_case)

Extended = Annotated[float, BeforeValidator(_number)]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Point = Annotated[tuple[Number, Number], AS_PAIR]
Vector = Annotated[tuple[Number, ...], BeforeValidator(per_axis)]
Interval = Annotated[Point, AfterValidator(_increasing)]
Bounds = Annotated[tuple[Extended, Extended], AS_PAIR, AfterValidator(_bounds)]


def canonical_key(key: str, known: Any) -> str | None:
    """The known key that `key` spells in any letter case, if there is one."""
    spelt = key.strip().lower().replace("-", "_")
    return next((name for name in known if name.lower() == spelt), None)


class Table(BaseModel):
    """An immutable table whose keys may come in any letter case, and must all be known."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        values = {}
        for key, value in table.items():
            name = canonical_key(str(key), cls.model_fields)
            if name is None:
                raise KeyProblem(str(key), f"unknown key. {cls._key_hint(str(key))}")
            if name in values:
                raise KeyProblem(name, "given twice, in different letter cases. Keep one.")
            values[name] = value
        return values

    @classmethod
    def _key_hint(cls, key: str) -> str:
        for table in Table.__subclasses__():
            home = table.__name__.lower()
            if (
                home not in ("case", "gaussian", "tablefile")
                and len(key) > 1
                and canonical_key(key, table.model_fields)
            ):
                return f"It belongs under [{home}], as {home}.{key}."
        guess = _SYNONYMS.get(key.lower())
        if guess not in cls.model_fields:
            guess = closest(key, cls.model_fields)
        choices = f"The keys here are {', '.join(cls.model_fields)}."
        return f"Did you mean {quoted(guess)}? {choices}" if guess else choices


_SYNONYMS = {
    "d": "diffusion",
    "v": "potential",
    "tf": "horizon",
    "t": "horizon",
    "n": "steps",
    "h": "size",
    "order": "degree",
    "mesh": "file",
    "sigma": "covariance",
    "variance": "covariance",
}
