"""Reference cases, and ways to start fecirc as a user does."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import fecirc

REFERENCES = Path(__file__).with_name("references")
ROOT = Path(__file__).parent.parent
SMALL = {"domain.size": 0.6, "domain.tolerance": 1e-3, "reduction.modes": 10, "control.steps": 20}


def reference_case(name, overrides=None):
    return fecirc.load_case(REFERENCES / f"{name}.toml", overrides)


def reference_values(name):
    return json.loads((REFERENCES / f"{name}.json").read_text())


def launch(*arguments, ranks=1, timeout=300, cwd=None, env=None):
    """Runs `python ARGUMENTS`, under mpirun if ranks > 1. A hang fails the test."""
    command = [sys.executable, *map(str, arguments)]
    if ranks > 1:
        search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        command = [shutil.which("mpirun", path=search_path), "-n", str(ranks), *command]
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=cwd,
        env=os.environ | (env or {}),
        start_new_session=True,
    ) as process:
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGTERM)
            raise
    return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)


def command(*arguments, **options):
    """Runs `fecirc ARGUMENTS`."""
    return launch("-m", "fecirc", *arguments, **options)


def small_case(overrides=None):
    """The ellipse, coarse enough to run whole in a second."""
    return fecirc.load_case("ellipse", SMALL | (overrides or {}))


def small_flags(overrides=None):
    """The same case for the command line."""
    settings = SMALL | (overrides or {})
    return ["ellipse", *(f"--set={key}={json.dumps(value)}" for key, value in settings.items())]
