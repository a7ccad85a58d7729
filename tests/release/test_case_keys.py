"""The case keys, defaults and formulas of release 0.1.0's manual."""

import itertools
import math
import tomllib

import numpy as np
import pytest

import fecirc
from tests.release.archive import STORED, assert_holds

LEAST = {
    "domain": {"shape": "disk", "radius": 1},
    "process": {"potential": "x^2", "diffusion": 1},
    "initial": {"gaussians": [{"mean": [0, 0], "covariance": [1, 2]}]},
    "control": {},
    "particles": {"count": 5},
}
DEFAULTS = {
    "format": 1,
    "domain": {"degree": 4, "tolerance": 1e-5, "cutoff": 40},
    "initial": {"gaussians": [{"weight": 1, "covariance": [[1, 0], [0, 2]]}]},
    "control": {"alpha": "auto", "steps": 200, "scheme": "midpoint"},
    "reduction": {"modes": "auto", "tolerance": 0.01, "max_modes": 350},
    "optimiser": {"max_iterations": 200},
    "particles": {"seed": 0, "scheme": "euler"},
}
# Every key, and every word that a key takes.
TABLES = [
    ("parameters", {"depth": 2, "α_1": 0.5}),
    ("domain", {"shape": "rectangle", "x": [0, 1], "y": [-1, 2], "size": 0.5, "degree": 1}),
    ("domain", {"shape": "disk", "radius": 2, "center": [1, 2], "tolerance": 1e-10, "cutoff": 10}),
    ("domain", {"shape": "ellipse", "semi_axes": [2, 1], "center": [1, 2], "tolerance": 0.1}),
    ("domain", {"shape": "polygon", "vertices": [[0, 0], [1, 0], [0, 1]]}),
    ("domain", {"file": (STORED / "box.geo").as_posix()}),
    ("process", {"potential": "y^4", "diffusion": 0.25}),
    ("initial", {"density": "rho_s * (2 + x)"}),
    ("initial", {"gaussians": [{"weight": 3, "mean": [1, 2], "covariance": [[2, 1], [1, 3]]}]}),
    ("control", {"alpha": "x", "phi": "rho_s", "horizon": 3, "steps": 1, "scheme": "euler"}),
    ("control", {"phi": "auto", "sense": "clockwise", "strength": 2, "scheme": "midpoint"}),
    ("control", {"sense": "anticlockwise", "u1_bounds": [-1, 1], "u2_bounds": [-math.inf, 2]}),
    ("control", {"rotation": "rho_s * (4*x^2 + 9*y^2 - 5)", "max_drift": 30}),
    ("control", {"alpha": ["auto", "auto", "x"], "u1_bounds": [[-5, 5], [-5, 5], [0, math.inf]]}),
    ("cost", {"Q1": 1, "Q2": 2, "R1": 3, "R2": 4, "Qf": 5, "Rf": 6}),
    ("cost", dict.fromkeys(["Q1", "Q2", "R1", "R2", "Qf", "Rf"], 0)),
    ("reduction", {"modes": 2, "rotation_cost": "unprojected"}),
    ("reduction", {"modes": "auto", "tolerance": 1e-4, "max_modes": 2}),
    ("reduction", {"rotation_cost": "projected"}),
    ("optimiser", {"max_iterations": 1}),
    ("particles", {"count": 1, "seed": 3, "scheme": "heun"}),
    ("particles", {"count": 1, "scheme": "euler"}),
]


def written(case):
    return tomllib.loads(case.to_toml())


def test_defaults():
    assert_holds(written(fecirc.Case(**LEAST)), DEFAULTS)


@pytest.mark.parametrize(("name", "table"), TABLES)
def test_keys_are_read_and_written_back(name, table, tmp_path):
    case = fecirc.Case(**LEAST | {name: table})
    assert_holds(written(case)[name], table)
    (tmp_path / "case.toml").write_text(case.to_toml(), "utf-8")
    assert fecirc.load_case(tmp_path / "case.toml") == case


@pytest.mark.parametrize(
    ("spelling", "plain"),
    [
        ({"control.sense": "counterclockwise"}, {"control.sense": "anticlockwise"}),
        ({"CONTROL.Scheme": "EULER"}, {"control.scheme": "euler"}),
        ({"reduction.max-modes": 9}, {"reduction.max_modes": 9}),
        ({"cost.q1": 9}, {"cost.Q1": 9}),
    ],
)
def test_other_spellings(spelling, plain):
    case = fecirc.Case(**LEAST)
    assert case.with_values(spelling) == case.with_values(plain) != case


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_encodings_line_ends_and_typeset_quotes(encoding, tmp_path):
    text = "[process]\r\npotential = “x^2”\r\ndiffusion = 1\r\n"
    (tmp_path / "case.toml").write_bytes(text.encode(encoding))
    assert fecirc.load_case(tmp_path / "case.toml") == fecirc.Case(process=LEAST["process"])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"format": 99}, "format"),
        ({"process.nonesuch": 1}, "nonesuch"),
        ({"process.diffusion": 0}, "process.diffusion"),
        ({"process.potential": "2x"}, "process.potential"),
    ],
)
def test_a_fault_raises_an_input_error_that_names_the_key(change, named):
    with pytest.raises(fecirc.InputError, match=named):
        fecirc.load_case("paper", change)


@pytest.mark.parametrize("name", ["paper", "ellipse"])
def test_built_in_cases_are_those_released(name):
    assert fecirc.load_case(name) == fecirc.load_case(STORED / f"{name}.toml")


def test_a_case_is_immutable():
    case = fecirc.load_case("paper")
    with pytest.raises((AttributeError, TypeError, ValueError)):
        case.process = fecirc.load_case("ellipse").process


ONE_ARGUMENT = "sqrt cbrt exp log log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh atanh"
FORMULAS = {f"{name}(x)": getattr(math, name)(0.5) for name in ONE_ARGUMENT.split()} | {
    f"arc{name}(x)": getattr(math, f"a{name}")(0.5)
    for name in ("sin", "cos", "tan", "sinh", "tanh")
}
FORMULAS |= {
    "ln(x)": math.log(0.5),
    "sech(x)": 1 / math.cosh(0.5),
    "acosh(y) + arccosh(y)": 2 * math.acosh(2),
    "erf(x) + 2*erfc(x)": 2 - math.erf(0.5),
    "hypot(x, y)": math.hypot(0.5, 2),
    "atan2(y, x) + arctan2(y, x)": 2 * math.atan2(2, 0.5),
    "abs(-x) + min(x, y) + 2*max(x, y)": 5,
    "sign(-x) + sign(max(-x, 0))": -1,
    "heaviside(x) + heaviside(max(-x, 0)) + heaviside(-x)*sqrt(-x)": 1.5,
    "Sin(Pi*x)": 1,
    "y^3^2 - y**2": 508,
    "-y^2 + y^-1 + 1/2*y": -2.5,
    ".5 + 1e-3*y": 0.502,
    "y² − ½·π × √(y) ÷ 𝑥": 4 - math.pi * math.sqrt(2),
}


@pytest.mark.slow
@pytest.mark.parametrize("formulas", [*itertools.batched(FORMULAS, 20)], ids=lambda batch: batch[0])
def test_formulas_keep_their_meaning(formulas):
    """Each is a shape α, whose field is read at the corner (0.5, 2)."""
    case = fecirc.Case(
        domain={"shape": "rectangle", "x": [0.5, 0.75], "y": [2, 2.25], "size": 0.25},
        process={"potential": 0, "diffusion": 1},
        initial={"density": "x"},
        control={"alpha": list(formulas), "phi": 0, "horizon": 1, "steps": 1},
        cost=dict.fromkeys(["Q1", "Q2", "R1", "R2", "Qf", "Rf"], 1),
        reduction={"modes": 3},
    )
    mesh = fecirc.run(case, inputs=np.zeros((1, len(formulas) + 1)), checks=False).fields()
    corner = mesh.find_closest_point([0.5, 2, 0])
    found = {text: mesh[f"alpha_{n}"][corner] for n, text in enumerate(formulas, start=1)}
    assert found == pytest.approx({text: FORMULAS[text] for text in formulas})
