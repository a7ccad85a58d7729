"""The cases that the manual measures, each solved once for all tests. Leave the results alone."""

import tomllib
from decimal import Decimal
from functools import cache

import pytest

import fecirc
from tests.support import ROOT, reference_case

AUTO = {"reduction.modes": "auto", "reduction.basis": "modes"}
PARTICLES = {"particles.count": 100_000}
HEUN = PARTICLES | {"particles.scheme": "heun"}
PEAK = {"initial.gaussians": [{"mean": [0.7, 0.3], "covariance": [0.02, 0.02]}]}

# A file of tests/references, and changes to it.
VARIANTS = {
    "paper-heun": ("paper", HEUN),
    "ellipse-euler": ("ellipse", PARTICLES),
    "ellipse-heun": ("ellipse", HEUN),
    "paper-bounded-auto": ("paper-bounded", AUTO),
    "ellipse-auto": ("ellipse", AUTO),
    "ellipse-peak": ("ellipse", AUTO | PEAK),
    "two-wells-auto": ("two-wells-steered", AUTO),
} | {f"{n}-modes": ("paper-midpoint", {"reduction.modes": n}) for n in (7, 12, 36, 60, 100)}

# The potential and the initial mean on each domain of meshes/, as in scripts/studies/domains.py.
DOMAINS = {
    "bean": ("x^2/2", [0.8, 0]),
    "stadium": ("x/2", [0.8, 0]),
    "ring": ("0", [1.1, 0]),
    "two-chambers": ("0", [-1.3, 0]),
}


def on_file(name, potential, mean, **tables):
    return fecirc.Case(
        domain={"file": ROOT / "meshes" / f"{name}.geo"},
        process={"potential": potential, "diffusion": 1},
        initial={"gaussians": [{"mean": mean, "covariance": [0.15, 0.15]}]},
        **tables,
    )


def case_named(name):
    if name in DOMAINS:
        return on_file(name, *DOMAINS[name], particles={"count": 10_000})
    if name == "tutorial":
        return on_file("two-chambers", "0.5*y^2", [-1.3, 0], control={"sense": "anticlockwise"})
    return reference_case(*VARIANTS.get(name, [name]))


@cache
def solved(name):
    return fecirc.run(case_named(name))


@cache
def spectrum_of(name):
    return fecirc.spectrum(case_named(name))


def tables_of(case):
    return tomllib.loads(case.to_toml())


def printed(text, rel=0.0):
    """The manual's figure, to half a unit of its last digit, or to `rel` if that is more."""
    unit = 10.0 ** Decimal(text).as_tuple().exponent
    return pytest.approx(float(text), abs=0.5 * unit, rel=rel)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)
