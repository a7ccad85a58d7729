"""Digests of all that a stage's value depends on, so that a stale one is never reused."""

import hashlib
import json
import os
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc
from pydantic import BaseModel

from fecirc.study.codec import record_fields


def fingerprint(values: Any, known: Mapping[int, str]) -> str:
    """Of these values, of PETSc's options, and of the program itself.

    Every field of a record counts, so one that is added later is safe. An object whose id is
    `known`, or that has an `identity`, counts as that text instead.
    """
    everything = (values, PETSc.Options().getAll(), _program_digest())
    text = json.dumps(everything, sort_keys=True, default=partial(_as_plain, known=known))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _as_plain(value: Any, known: Mapping[int, str]) -> Any:
    if name := known.get(id(value)) or getattr(value, "identity", None):
        return name
    if isinstance(value, np.ndarray | np.generic):
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, BaseModel):
        return value.model_dump_json()
    if names := record_fields(value):
        return type(value).__name__, [getattr(value, name) for name in names]
    raise TypeError(f"A {type(value).__name__} needs an `identity` to be an argument of a stage.")


@cache
def _program_digest() -> str:
    program = hashlib.sha256(dolfinx.__version__.encode())
    for folder, _, names in sorted(os.walk(Path(__file__).parents[1])):
        for name in sorted(names):
            if name.endswith((".py", ".toml", ".c", ".h")):
                program.update(Path(folder, name).read_bytes())
    return program.hexdigest()
