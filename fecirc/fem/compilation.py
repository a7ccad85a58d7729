"""Compiles forms into a cache that a killed or a concurrent run cannot spoil.

FFCx marks a compilation in progress with a file, and waits in vain on one left by a killed run.
So each form is compiled in a scratch folder, which one rename then publishes.
"""

import atexit
import hashlib
import os
import shutil
import sys
import sysconfig
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import ffcx
import numpy as np
import ufl
from dolfinx.fem.forms import CompiledForm

from fecirc.errors import ComputationError
from fecirc.parallel import on_root

# Both compilations below pass it. Any other spelling names another module, compiled unprotected.
_FORM_OPTIONS = {"scalar_type": np.float64}
# FFCx needs all three to load a module. Without the source it compiles in place, and fails.
_MODULE_FILES = ("*.so", "*.c", "*.c.cached")

# By a form's signature, all of its `CompiledForm` but the UFL, which would keep a mesh alive.
_loaded: dict[str, tuple[Any, ...]] = {}


def compile_form(form: ufl.Form, mesh: dolfinx.mesh.Mesh) -> dolfinx.fem.Form:
    """`dolfinx.fem.form`, through the cache. A module is looked for on disk only once."""
    comm, signature = mesh.comm, form.signature()
    if not comm.allreduce(signature in _loaded, MPI.LAND):
        options = _compiler_options(comm.allreduce(has_avx2(), MPI.LAND))
        folder = on_root(comm, lambda: _published(form, options))
        made = dolfinx.fem.compile_form(
            comm, form, dict(_FORM_OPTIONS), options | {"cache_dir": folder}
        )
        _loaded[signature] = made.ufcx_form, made.module, made.code, made.dtype
    return dolfinx.fem.create_form(
        CompiledForm(form, *_loaded[signature]),
        [argument.ufl_function_space() for argument in form.arguments()],
        mesh,
        subdomains={},
        coefficient_map={coefficient: coefficient for coefficient in form.coefficients()},
        constant_map={},
    )


@cache
def has_avx2() -> bool:
    with suppress(OSError):
        return "avx2" in Path("/proc/cpuinfo").read_text().split()
    return False


def _compiler_options(has_avx2: bool) -> dict[str, Any]:
    """Vectorised loops assemble up to three times as fast, and round as the plain ones do."""
    flags = dolfinx.jit.get_options()["cffi_extra_compile_args"]
    return {"cffi_extra_compile_args": [*flags, "-O3", *["-mavx2"] * has_avx2]}


@cache
def cache_folder() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
    with suppress(OSError, RuntimeError):
        folder = home.expanduser() / "fecirc" / "forms"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    # Compute nodes may mount the home folder read-only.
    scratch = tempfile.mkdtemp(prefix="fecirc-forms-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return Path(scratch)


def _published(form: ufl.Form, jit_options: dict[str, Any]) -> Path:
    # All that FFCx's own file names depend on, so that it never compiles into a published folder.
    compiler = (
        dolfinx.__version__,
        ffcx.__version__,
        sys.version,
        sysconfig.get_config_var("CFLAGS"),
    )
    options = (
        ffcx.get_options(dict(_FORM_OPTIONS)),
        dolfinx.jit.get_options(jit_options | {"cache_dir": "."}),
    )
    name = hashlib.sha256(repr((form.signature(), compiler, options)).encode()).hexdigest()
    folder = cache_folder() / name[:32]
    if all(any(folder.glob(pattern)) for pattern in _MODULE_FILES):
        return folder
    if folder.exists():  # a cleaner of old files has been through it
        shutil.rmtree(folder, ignore_errors=True)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix="compiling-") as scratch:
            draft = Path(scratch, "form")
            dolfinx.jit.ffcx_jit(
                MPI.COMM_SELF,
                form,
                form_compiler_options=dict(_FORM_OPTIONS),
                jit_options=jit_options | {"cache_dir": draft},
            )
            with suppress(OSError):  # another run was first
                draft.rename(folder)
    except Exception as error:
        raise ComputationError(
            f"The forms could not be compiled in {folder.parent}: {error}. This needs a C compiler "
            "(gcc), Python's headers (python3-dev), and free space there; XDG_CACHE_HOME moves it."
        ) from None
    return folder
