"""Small cases, and helpers for looking at folders."""

import resource
from contextlib import contextmanager

import fecirc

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
