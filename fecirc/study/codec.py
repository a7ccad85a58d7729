"""Turns a stage's value into JSON and plain arrays and back, so that nothing is pickled."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from fecirc.arrays import Array


class Encoder:
    """Collects the arrays in `arrays`. An object met twice is stored once."""

    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}
        self._seen: dict[int, int] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            name = f"array_{len(self.arrays)}"
            self.arrays[name] = value
            return {"array": name}
        if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
            return self._record(value)
        if isinstance(value, Mapping):
            return {"mapping": {key: self(item) for key, item in value.items()}}
        if isinstance(value, list | tuple):
            return {type(value).__name__: [self(item) for item in value]}
        return value.item() if isinstance(value, np.generic) else value

    def _record(self, value: Any) -> Any:
        if id(value) in self._seen:
            return {"again": self._seen[id(value)]}
        number = self._seen[id(value)] = len(self._seen)
        names = getattr(value, "_fields", None) or [f.name for f in dataclasses.fields(value)]
        fields = {name: self(getattr(value, name)) for name in names}
        return {"record": [type(value).__name__, number, fields]}


class Decoder:
    """Builds records of the given `kinds` only."""

    def __init__(self, arrays: Mapping[str, Array], kinds: Iterable[Callable[..., Any]]) -> None:
        self._arrays, self._kinds = arrays, {kind.__name__: kind for kind in kinds}
        self._made: dict[int, Any] = {}

    def __call__(self, encoded: Any) -> Any:
        if not isinstance(encoded, dict):
            return encoded
        ((tag, content),) = encoded.items()
        match tag:
            case "array":
                return self._arrays[content]
            case "mapping":
                return {key: self(item) for key, item in content.items()}
            case "again":
                return self._made[content]
            case "record":
                kind, number, fields = content
                self._made[number] = self._kinds[kind](**{k: self(v) for k, v in fields.items()})
                return self._made[number]
        return {"list": list, "tuple": tuple}[tag](map(self, content))
