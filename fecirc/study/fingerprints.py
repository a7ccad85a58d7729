"""Digests of all that a stage's value depends on, so that a stale one is never reused."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

import fecirc
from fecirc.case import Case
from fecirc.study.domain_files import DomainFiles

# Every other key counts, so a key that is added later is safe by default.
_NOT_IN_THE_MODEL = {
    "cost": None,
    "optimiser": None,
    "particles": None,
    "reduction": None,
    **{f"control.{key}": None for key in ("horizon", "steps", "scheme", "u1_bounds", "u2_bounds")},
}


def digest(*parts: Any) -> str:
    """Of plain values and arrays."""
    text = json.dumps(parts, sort_keys=True, default=_array_digest)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def physics_digest(case: Case, files: DomainFiles) -> str:
    """Of the domain, the process, the initial density, the shapes, and the program itself."""
    tables = case.with_values(_NOT_IN_THE_MODEL).to_dict()
    if case.domain.file:
        tables["domain"]["file"] = files.digest(case.domain.file)
    return digest(tables, _program_digest(), PETSc.Options().getAll())


def _array_digest(values: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()


@cache
def _program_digest() -> str:
    program = hashlib.sha256(dolfinx.__version__.encode())
    for source in sorted(Path(fecirc.__file__).parent.rglob("*.py")):
        program.update(source.read_bytes())
    return program.hexdigest()
