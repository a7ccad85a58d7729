import codecs
import re

import numpy as np
import pytest

import fecirc
from fecirc import limits
from fecirc.case.overrides import parse_assignment
from fecirc.case.translation import problem_of

CLEAN = """# Größe in µm
[parameters]
k = 2

[domain]
shape = "disk"
radius = 1.5
center = [-1, 0]

[process]
potential = "k*x^2 - pi*y"
diffusion = 1e-3

[cost]
Q1 = 5
"""
TYPESET = CLEAN.replace("k*x^2 - pi*y", "k·x² − π·y")


def loaded(folder, content, overrides=None):
    path = folder / "case.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return fecirc.load_case(path, overrides)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        TYPESET.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("*x^2", "·x²").encode("cp1252"),
        "# café\n".encode("cp1252") + TYPESET.encode(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("[domain]", "[Domain]").replace('shape = "disk"', 'SHAPE = "Disk"'),
        CLEAN.replace("Q1", "q1"),
        CLEAN.replace("-", "−").replace('"disk"', "“disk”").replace(" = ", "\u00a0= "),
        CLEAN.replace("k = ", "κ = ").replace("k*", "κ*"),
    ],
    ids=range(13),
)
def test_files_as_people_save_them_give_the_clean_case(tmp_path, content):
    case = loaded(tmp_path, content)
    assert (case.domain.shape, case.domain.radius, case.domain.center) == ("disk", 1.5, (-1, 0))
    assert (case.process.diffusion, case.cost.Q1) == (1e-3, 5)
    value = problem_of(case).process.potential(np.array([3.0, 2.0]))
    assert value == pytest.approx(18 - 2 * np.pi)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("1.5", "1,5", 'radius = 1,5". Decimals take a point'),
        ("1.5", '"1,5"', 'domain.radius: expected a number, got "1,5". Decimals take a point'),
        ("1.5", ".5", "a digit on each side"),
        ("1.5", "1.5 mm", "with no unit"),
        ("1.5", "2*pi", "a formula in quotes"),
        ("1.5", '"2*x"', "depends on the position"),
        ("1.5", '"2*K"', 'domain.radius: expected a number, got "2*K". As a formula'),
        ("1.5", '"1 - k"', "domain.radius: expected a number above 0"),
        ("k = 2", 'k = "2*k"', "parameters.k: expected a number"),
        ("1.5", "", "The value is missing"),
        ("1.5", "-1", "domain.radius: expected a number above 0"),
        ("1.5", "nan", "domain.radius: expected a finite number"),
        ("1.5", "true", "domain.radius: expected a number"),
        ("[-1, 0]", "[-1,5, 0]", "Decimals take a point, not a comma"),
        ("[-1, 0]", "[-1; 0]", "Commas separate"),
        ("[-1, 0]", "(-1, 0)", "square brackets"),
        ("radius", "raduis", 'domain.raduis: unknown key. Did you mean "radius"?'),
        ("diffusion", "D", 'process.D: unknown key. Did you mean "diffusion"?'),
        ("[process]", "[proces]", 'Did you mean "process"?'),
        ("[process]", "", "domain.potential: unknown key. It belongs under [process]"),
        ("disk", "circle", 'Did you mean "disk"?'),
        ('"disk"', "disk", "double quotes"),
        ('"disk"', '"disk', "Close the quotes"),
        ("k = 2", "x = 2", "parameters.x: formulas already use this name"),
        ("k*x", "2x", 'process.potential: a "*" is missing'),
        ("Q1 = 5", "Q1 = 5\nQ1 = 6", "given twice"),
        ("Q1 = 5", "Q1 = 5\nq1 = 6", "cost.Q1: given twice"),
        ("# Größe", "% Größe", "Comments start with #"),
        ("[cost]", "[control]\nsteps = 1e12\n[cost]", "control.steps: expected at most"),
        ("[cost]", "[reduction]\nmodes = 1e9\n[cost]", "reduction.modes: expected at most"),
        pytest.param("[-1, 0]", "[" * 5000, "nest too deeply", id="brackets"),
        pytest.param("Q1", "a." * 100_000 + "a", "nested more than", id="dots"),
        pytest.param("Größe", "x" * limits.CASE_FILE_BYTES, "larger than the limit", id="size"),
    ],
)
def test_mistakes_name_the_key_and_the_fix(tmp_path, right, wrong, message):
    with pytest.raises(fecirc.InputError, match=re.escape(message)):
        loaded(tmp_path, CLEAN.replace(right, wrong))


@pytest.mark.parametrize("content", [b"", b"\0", b"\xff\xfe\0", b"\x89PNG\r\n\x1a\n\0\0"])
def test_other_files_are_refused(tmp_path, content):
    with pytest.raises(fecirc.InputError):
        loaded(tmp_path, content)


def test_missing_cases(tmp_path):
    with pytest.raises(fecirc.InputError, match='Did you mean "paper"'):
        fecirc.load_case("papre")
    for path in (tmp_path, tmp_path / "absent.toml"):
        with pytest.raises(fecirc.InputError, match="cannot read"):
            fecirc.load_case(path)


def test_paths_are_relative_to_the_case_file(tmp_path):
    text = '[domain]\nfile = "shapes/a.geo"\n[process]\npotential = 0\ndiffusion = 1'
    assert loaded(tmp_path, text).domain.file == tmp_path / "shapes/a.geo"


def test_a_case_survives_being_written(tmp_path):
    for case in (fecirc.load_case("paper"), loaded(tmp_path, TYPESET)):
        assert loaded(tmp_path, case.to_toml()) == case


def test_numbers_may_be_formulas_that_follow_their_parameters(tmp_path):
    case = fecirc.Case(
        parameters={"T": 2, "kT": "T/4"},
        domain={"shape": "rectangle", "X": ["-pi", "pi"], "y": np.array([0, 1]), "degree": "3"},
        process={"potential": "x", "diffusion": "kT"},
        initial={"gaussians": {"mean": np.zeros(2), "covariance": ["kT", "kT^2"]}},
        control={"u2_bounds": ["-inf", "T"]},
        reduction={"modes": "5*T"},
    )
    assert (case.domain.x, case.domain.degree, case.process.diffusion) == ((-np.pi, np.pi), 3, 0.5)
    hotter = loaded(tmp_path, case.to_toml()).with_values({"parameters.T": 8})
    assert (hotter.process.diffusion, hotter.reduction.modes) == (2, 40)
    assert hotter.initial.gaussians[0].covariance == ((2, 0), (0, 4))
    assert hotter.control.u2_bounds == (-np.inf, 8)
    assert hotter.with_values({"process.diffusion": 1}).to_dict()["process"]["diffusion"] == 1


def test_overrides_as_a_shell_leaves_them(tmp_path):
    texts = ["Process.Diffusion=.5", "process.potential=k*y", "domain.center=[−2, 1]", "cost.q1=7"]
    case = loaded(tmp_path, CLEAN, dict(map(parse_assignment, texts)))
    assert (case.process.diffusion, case.process.potential) == (0.5, "k*y")
    assert (case.domain.center, case.cost.Q1) == ((-2, 1), 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("process.diffusion", "expected KEY=VALUE"),
        ("diffusion=2", "as process.diffusion"),
        ("process.diffusion=0,5", "Decimals take a point"),
        ("parameters.K=3", "no formula uses this name"),
        ("domain.radius.x=1", "not a table"),
    ],
)
def test_mistaken_overrides(tmp_path, text, message):
    with pytest.raises(fecirc.InputError, match=message):
        loaded(tmp_path, CLEAN, dict([parse_assignment(text)]))
