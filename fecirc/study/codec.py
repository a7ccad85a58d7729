"""Turns a stage's value into JSON and plain arrays and back, so that nothing is pickled."""

import dataclasses
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from fecirc.arrays import Array


def record_fields(record: Any) -> list[str] | None:
    """The names of the fields of a dataclass or a named tuple, or None for anything else."""
    if dataclasses.is_dataclass(record):
        return [field.name for field in dataclasses.fields(record)]
    return getattr(record, "_fields", None)


class Encoder:
    """Collects the arrays in `arrays`. A record that is met twice is stored once."""

    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}
        self._seen: dict[int, int] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            self.arrays[name := f"array_{len(self.arrays)}"] = value
            return {"array": name}
        if id(value) in self._seen:
            return {"again": self._seen[id(value)]}
        if names := record_fields(value):
            number = self._seen[id(value)] = len(self._seen)
            fields = {name: self(getattr(value, name)) for name in names}
            return {"record": [type(value).__module__, type(value).__name__, number, fields]}
        if isinstance(value, Mapping):
            return {"mapping": {key: self(item) for key, item in value.items()}}
        if isinstance(value, list | tuple):
            return {type(value).__name__: [self(item) for item in value]}
        if isinstance(value, complex):
            return {"complex": [value.real, value.imag]}
        return value.item() if isinstance(value, np.generic) else value


class Decoder:
    """Builds fecirc's own records, and no other objects."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._arrays = arrays
        self._made: dict[int, Any] = {}

    def __call__(self, encoded: Any) -> Any:
        if not isinstance(encoded, dict):
            return encoded
        ((tag, content),) = encoded.items()
        match tag:
            case "array":
                return self._arrays[content]
            case "again":
                return self._made[content]
            case "record":
                module, name, number, fields = content
                kind: Any = vars(sys.modules[module])[name]
                if not (record_fields(kind) and kind.__module__.startswith("fecirc.")):
                    raise TypeError(f"{name} is no record of fecirc's")
                self._made[number] = kind(**{key: self(item) for key, item in fields.items()})
                return self._made[number]
            case "mapping":
                return {key: self(item) for key, item in content.items()}
            case "complex":
                return complex(*content)
        return {"list": list, "tuple": tuple}[tag](map(self, content))
