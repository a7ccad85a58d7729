import subprocess
import sys

import pytest

SLOW_TO_LOAD = {"matplotlib", "pyvista", "scipy.interpolate", "scipy.ndimage", "scipy.optimize"}


@pytest.mark.slow
def test_the_solver_loads_without_the_libraries_that_few_runs_need():
    program = "import sys, fecirc; fecirc.run; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "fecirc.study.pipeline" in loaded
    assert not loaded & SLOW_TO_LOAD
