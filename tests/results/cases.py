"""Small cases, and helpers for looking at folders."""

import pickle
import resource
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

import fecirc
from fecirc.results.figures.catalogue import drawings
from fecirc.results.figures.style import STYLE
from fecirc.results.report import write_report

# On this ellipse ρs falls to exp(−32), so the wall is not felt and the plane's solutions hold.
SMALL = fecirc.Case(
    domain={"shape": "ellipse", "semi_axes": [4, 3.25], "size": 0.5},
    process={"potential": "x^2 + 1.5*y^2 + 7", "diffusion": 0.5},
    initial={"gaussians": [{"mean": [0.2, -0.1], "covariance": [0.25, 1 / 6]}]},
    control={"alpha": ["x", "x*y"], "phi": "0.3*rho_s", "horizon": 0.5, "steps": 5},
    cost={"Q1": 20, "Q2": 0.1, "R1": 1, "R2": 1, "Qf": 10, "Rf": 1},
    reduction={"modes": 4},
)


def contents(folder):
    """The bytes of each file that a user sees."""
    names = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    return {
        name.as_posix(): (folder / name).read_bytes()
        for name in names
        if name.parts[0] != ".fecirc"
    }


def draw_all(saved):
    """Draws each figure, small and in this process, and names those that show something."""
    drawn = set()
    with matplotlib.style.context(STYLE | {"figure.dpi": 50}, after_reset=True):
        for name, draw in drawings(saved.dimension).items():
            if isinstance(picture := draw(saved), Figure):
                pickle.loads(pickle.dumps(picture)).draw_without_rendering()  # as `plot` does
            if picture:
                drawn.add(Path(name).stem)
    return drawn


def report_text(saved, folder):
    write_report(folder / "page.html", "title", saved, {}, None)
    return (folder / "page.html").read_text("utf-8")


def break_opengl(monkeypatch):
    """For the processes that start from now on."""
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setenv("VTK_DEFAULT_OPENGL_WINDOW", "vtkEGLRenderWindow")
    monkeypatch.setenv("__EGL_VENDOR_LIBRARY_FILENAMES", "no driver")


@contextmanager
def disk_full_at(size):
    """A write that takes a file past `size` bytes comes up short, and the next one fails."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


class Listener(fecirc.Progress):
    def __init__(self):
        self.warnings = []

    def warn(self, message):
        self.warnings.append(message)
