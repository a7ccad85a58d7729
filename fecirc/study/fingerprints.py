"""Digests of all that a stage's value depends on, so that a stale one is never reused."""

import hashlib
import json
import os
import uuid
from functools import cache
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np

import fecirc
from fecirc import limits
from fecirc.case import Case
from fecirc.geometry.files import stands_alone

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


def physics_digest(case: Case) -> str:
    """Of the domain, the process, the initial density, the shapes, and the program itself."""
    tables = case.with_values(_NOT_IN_THE_MODEL).to_dict()
    if case.domain.file:
        tables["domain"]["file"] = _file_digest(case.domain.file)
    return digest(tables, _program_digest(), os.environ.get("PETSC_OPTIONS", ""))


def _array_digest(values: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()


# A script may read any other file, so its stages hold for this process only.
_THIS_PROCESS = uuid.uuid4().hex


def _file_digest(path: Path) -> str:
    try:
        fits = path.is_file() and path.stat().st_size <= limits.MESH_FILE_BYTES
        content = path.read_bytes() if fits else b""
    except (OSError, ValueError):
        content = b""  # the mesh stage reports why
    own = hashlib.sha256(content).hexdigest() + path.suffix.lower()
    return own if content and stands_alone(path, content) else f"{own}{path}{_THIS_PROCESS}"


@cache
def _program_digest() -> str:
    program = hashlib.sha256(dolfinx.__version__.encode())
    for source in sorted(Path(fecirc.__file__).parent.rglob("*.py")):
        program.update(source.read_bytes())
    return program.hexdigest()
