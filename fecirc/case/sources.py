"""What may stand for a field in a case: a formula, a table's file, or a Python function."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PlainSerializer, PlainValidator, SerializationInfo, ValidationInfo

from fecirc.case.values import Number, Table, canonical_key, per_axis, plain_copy
from fecirc.tabulated.columns import Column
from fecirc.text import quoted

# In a saved case, { python = "name" } stands where a function stood.
_PLACEHOLDER = "python"


def _column(value: Any) -> Column:
    if isinstance(value := plain_copy(value), bool) or not isinstance(value, int | str | None):
        raise ValueError(f"expected a column's name, or its number from 1, got {quoted(value)}.")
    return value


class TableFile(Table):
    """The values in one `column` of a file, times `scale`."""

    file: Path
    column: Annotated[Column, PlainValidator(_column)] = None
    scale: Number = 1.0


class Function:
    """A user's function. Copies of a case share it, since it may hold anything."""

    def __init__(self, call: Callable[..., Any]) -> None:
        self.call = call

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and self.call is other.call

    def __hash__(self) -> int:
        return id(self.call)

    @property
    def placeholder(self) -> dict[str, str]:
        return {_PLACEHOLDER: getattr(self.call, "__name__", type(self.call).__name__)}


def _validated(value: Any, info: ValidationInfo) -> str | TableFile | Function:
    if isinstance(value, TableFile | Function):
        return value
    if hasattr(value, "free_symbols"):  # sympy's symbols can be called, but are no functions
        raise ValueError("expected a formula in quotes. Pass str(expression).")
    if callable(value):
        return Function(value)
    if isinstance(value, Mapping) and _PLACEHOLDER in value:
        raise ValueError(
            f"the Python function {quoted(value[_PLACEHOLDER])} stood here, and a file cannot hold "
            "it. Run your script again, or pass the function by this key, as in "
            "fecirc.load_case(path, {key: function}). Or write a formula or a table here."
        )
    if isinstance(value, Mapping):
        return TableFile.model_validate(value, context=info.context)
    if isinstance(value := plain_copy(value), bool) or not isinstance(value, str | int | float):
        raise ValueError(f'expected a formula in quotes, such as "x^2", got {quoted(value)}.')
    return str(value)


def _dumped(source: Any, info: SerializationInfo) -> Any:
    if isinstance(source, tuple):
        return [_dumped(part, info) for part in source]
    if isinstance(source, TableFile):
        return source.model_dump(exclude_defaults=True) | {"file": str(source.file)}
    return source.placeholder if isinstance(source, Function) and info.mode_is_json() else source


def _one_or_several(value: Any, info: ValidationInfo) -> Any:
    if isinstance(plain_copy(value), list):
        return tuple(_validated(part, info) for part in per_axis(value))
    return _validated(value, info)


type _Source = str | TableFile | Function

Source = Annotated[str | TableFile | Function, PlainValidator(_validated), PlainSerializer(_dumped)]
# One in the plane, and three in space.
Sources = Annotated[
    _Source | tuple[_Source, ...], PlainValidator(_one_or_several), PlainSerializer(_dumped)
]


def map_leaves(value: Any, change: Callable[[Any], Any]) -> Any:
    """A copy of nested tables and lists, with each other value changed."""
    if isinstance(value, Mapping):
        return {key: map_leaves(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map_leaves(v, change) for v in value)
    return change(value)


def held(value: Any) -> Any:
    """With functions wrapped, and paths as text."""

    def hold(leaf: Any) -> Any:
        return Function(leaf) if callable(leaf) else str(leaf) if isinstance(leaf, Path) else leaf

    return map_leaves(value, hold)


def written(value: Any) -> Any:
    """With a placeholder for each function."""
    return map_leaves(held(value), lambda v: v.placeholder if isinstance(v, Function) else v)


def map_files(value: Any, change: Callable[[str], str]) -> Any:
    """A copy of raw values, with the path under each key `file` changed."""
    if isinstance(value, Mapping):
        return {
            key: change(str(item))
            if canonical_key(str(key), ["file"]) and isinstance(item, str | Path)
            else map_files(item, change)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [map_files(item, change) for item in value]
    return value
