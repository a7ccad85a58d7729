"""The particles' inner loops: the C files in `c/`, compiled at first use and cached with the forms.

They are the same for every problem. A user's formulas reach them as data; see `program`.
"""

import hashlib
import importlib.util
import platform
import sysconfig
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from fecirc.arrays import Array
from fecirc.errors import ComputationError
from fecirc.fem.compilation import cache_folder, has_avx2

_PARTS = "common program noise clearance facets wall rasters spline mixture"
# Loops are vectorised, but no sum is reordered and no product fused, and NaN keeps its meaning.
_FLAGS = "-O3 -g0 -fno-fast-math -fno-math-errno -fno-trapping-math -ffp-contract=off -fno-wrapv"
_C_TYPES = {
    np.dtype(kind): f"{name}[]"
    for kind, name in [
        (np.float64, "double"),
        (np.float32, "float"),
        (np.int64, "int64_t"),
        (np.int32, "int32_t"),
        (np.uint64, "uint64_t"),
        (np.uint32, "uint32_t"),
        (np.uint8, "uint8_t"),
        (np.bool, "bool"),
    ]
}


class Kernels:
    """Has the functions of `c/kernels.h` as attributes, and passes them arrays.

    An array of the wrong type, or with gaps, is refused. Its size is the caller's to get right.
    """

    def __init__(self, module: ModuleType) -> None:
        self._ffi, self._library = module.ffi, module.lib
        self._types = {kind: module.ffi.typeof(name) for kind, name in _C_TYPES.items()}

    def __getattr__(self, name: str) -> Callable[..., Any]:
        function = getattr(self._library, name)
        from_buffer, types = self._ffi.from_buffer, self._types

        def call(*arguments: Any) -> Any:
            return function(
                *[from_buffer(types[a.dtype], a) if type(a) is np.ndarray else a for a in arguments]
            )

        setattr(self, name, call)
        return call

    def pointer(self, array: Array | None) -> Any:
        """It keeps the array alive, and is quicker to pass. None gives NULL."""
        if array is None:
            return self._ffi.NULL
        return self._ffi.from_buffer(self._types[array.dtype], array)

    def new(self, kind: str, **members: Any) -> Any:
        """A struct. It does not keep the arrays that it points to alive."""
        return self._ffi.new(f"{kind} *", members)

    def lattice(self, low: Array, pitch: Array | float, shape: Sequence[int] | Array) -> Any:
        pitches = np.full(len(low), pitch).tolist()
        return self.new("Lattice", low=low.tolist(), pitch=pitches, shape=list(map(int, shape)))


def rows(vectors: Array) -> Array:
    """As the kernels take them."""
    return np.ascontiguousarray(vectors, float)


@cache
def kernels(dimension: int) -> Kernels:
    """Not collective. Nodes that differ may share the cache, since each kind has its own file."""
    folder = files("fecirc.particles") / "c"
    header = (folder / "kernels.h").read_text("utf-8")
    parts = [(folder / f"{part}.c").read_text("utf-8") for part in _PARTS.split()]
    source = "\n".join(["#include <stdbool.h>", "#include <stdint.h>", header, *parts])
    flags = [*_FLAGS.split(), f"-DAXES={dimension}"]
    if platform.machine() == "x86_64":  # this overrides a -march=native in the user's CFLAGS
        flags += ["-march=x86-64", *["-mavx2"] * has_avx2()]
    identity = repr((source, flags, platform.libc_ver()))
    name = f"particles_{hashlib.sha256(identity.encode()).hexdigest()[:32]}"
    path = cache_folder() / f"{name}{sysconfig.get_config_var('EXT_SUFFIX')}"
    try:
        if not path.exists():
            _compile(name, header, source, flags, path)
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec
        return Kernels(importlib.util.module_from_spec(spec))
    except Exception as error:
        raise ComputationError(
            f"particles: their steps could not be compiled to {path}: {error}. This needs a C "
            "compiler (gcc), Python's headers (python3-dev), and free space there; XDG_CACHE_HOME "
            "moves it. If that file exists, delete it."
        ) from None


def _compile(name: str, header: str, source: str, flags: list[str], path: Path) -> None:
    """In a scratch folder, so that a killed or a concurrent run leaves no half of a file."""
    import cffi  # with its parser it takes 0.1 s, which only the first run needs

    builder = cffi.FFI()
    builder.cdef(header)
    builder.set_source(name, source, libraries=["m"], extra_compile_args=flags)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix="compiling-") as scratch:
        compiled = Path(builder.compile(scratch))
        # A file that another node has loaded must stay: over NFS its process would crash.
        with suppress(OSError):
            path.hardlink_to(compiled)
        if not path.exists():  # this file system has no links
            compiled.replace(path)
