import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from mpi4py import MPI

import dolfinx
import pytest
import ufl

from fecirc.fem import compilation
from tests.support import command

QUICK = ("spectrum", "ellipse", "--json", "--modes", 2, "--set", "domain.degree=1")
QUICK += ("--set", "domain.size=0.3")


@pytest.mark.slow
def test_runs_work_after_a_kill_during_compilation_and_side_by_side(tmp_path):
    cache = {"XDG_CACHE_HOME": str(tmp_path)}
    arguments = [sys.executable, "-m", "fecirc", *map(str, QUICK)]
    with subprocess.Popen(arguments, env=os.environ | cache, start_new_session=True) as victim:
        while not any(tmp_path.glob("fecirc/forms/compiling-*/form/*.c")):
            assert victim.poll() is None
            time.sleep(0.005)
        os.killpg(victim.pid, signal.SIGKILL)
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda _: command(*QUICK, env=cache), range(2)))
    for done in runs:
        assert done.returncode == 0, done.stderr
        assert json.loads(done.stdout)["eigenvalues"][1] == pytest.approx(-1.1498, rel=0.05)
    # A second module would have been compiled in place, where a kill could spoil it.
    modules = [file.parent for file in tmp_path.glob("fecirc/forms/*/*.so")]
    assert len(set(modules)) == len(modules) > 0


@pytest.mark.slow
def test_missing_compiler_is_named(tmp_path):
    done = command(*QUICK, ranks=2, env={"XDG_CACHE_HOME": str(tmp_path), "CC": "no-such-compiler"})
    assert done.returncode == 1
    assert done.stderr.count("needs a C compiler") == 1
    assert "Traceback" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["*/*.c", "*/*.so", "*/*.c.cached", "."])
def test_a_form_is_compiled_again_when_any_of_its_files_is_lost(lost, tmp_path, monkeypatch):
    monkeypatch.setattr(compilation, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(compilation, "_loaded", {})
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    area = 1 * ufl.dx(mesh)
    compilation.compile_form(area, mesh)
    if lost == ".":
        shutil.rmtree(tmp_path)
    else:
        next(tmp_path.glob(lost)).unlink()
    compilation._loaded.clear()  # as in a new process
    form = compilation.compile_form(area, mesh)
    assert dolfinx.fem.assemble_scalar(form) == pytest.approx(1)
