import json

import pytest

import fecirc
from fecirc.cli.printing import run_text
from fecirc.results.answer import answer_of
from fecirc.results.numerals import with_error
from fecirc.results.summary_file import SummaryFile
from tests.release.archive import STORED
from tests.results.cases import SMALL

OLD = json.loads((STORED / "result/summary.json").read_text("utf-8"))
HOSTILE = '<img src="x" onerror="alert(1)">'


def checks(**costs):
    """Each is a cost and its error."""
    rest = OLD["checks"]["optimal"]
    return {name: rest | {"cost": cost, "cost_error": e} for name, (cost, e) in costs.items()}


def particles(variance, **more):
    """The standard error of their variance is 0.01, and the equation's is 1."""
    own, errors, full = ({"variance": [1.0, value]} for value in (variance, 0.01, 1.0))
    return own | {"count": 5000, "outside": 0, "standard_error": errors, "full": full} | more


def summary(**changes):
    usual = checks(optimal=(20.123, 0.04), trivial=(100, 0.1), uncontrolled=(200, 0.1))
    return SummaryFile.model_validate(OLD | {"checks": usual, "particles": None} | changes)


def test_the_usual_answer():
    optimiser = {"converged": True, "iterations": 3, "optimality": 0.0}
    assert answer_of(summary(particles=particles(1.015), optimiser=optimiser)) == (
        "The optimal inputs cost 20.12 ± 0.04, which is 80% less than stirring alone and 90% less "
        "than doing nothing.",
        "The full equation gives that cost with an estimated error of 0.2%, and 5,000 simulated "
        "particles agree with the equation to within 2 standard errors.",
        "There is no warning, but nothing proves that this optimum is the global one.",
    )


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (394.8099, 0.0828, "394.81 ± 0.09"),
        (0.349401, 0.000103, "0.34940 ± 0.00011"),
        (1977.95, 0.3, "1978.0 ± 0.3"),
        (12345.6, 230, "12300 ± 300"),
        (-0.0004, 0.02, "0.00 ± 0.02"),
        (3.94812e8, 4.1e4, "(3.9481 ± 0.0005)e+08"),
        (2.5e-9, 3e-11, "(2.50 ± 0.03)e-09"),
        (1977.95, None, "1978"),
        (0.0, 0.0, "0"),
    ],
)
def test_digits_follow_the_error_bar(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(
    ("own", "rival", "words"),
    [
        ((99.9, 0.06), (100, 0.06), "about the same as"),
        ((0, 0), (0, 0), "about the same as"),
        ((99.7, 0.01), (100, 0.01), "0.3% less than"),
        ((112, 0.1), (100, 0.1), "12% more than"),
        ((199.99, 0.1), (100, 0.1), "100% more than"),
        ((345, 0.1), (100, 0.1), "3.5 times as much as"),
        ((5, 0.1), (0, 0), "more than"),
        ((0.4, 0.01), (100, 0.1), "99.6% less than"),
        ((1e-9, 1e-9), (100, 0.1), "over 99.9% less than"),
    ],
)
def test_a_gain_is_claimed_only_beyond_the_errors(own, rival, words):
    found = summary(checks=checks(optimal=own, trivial=rival, uncontrolled=rival))
    assert f"which is {words} stirring alone and {words} doing nothing." in answer_of(found).gain


GIVEN = {
    "cost": {"given": 151, "trivial": 101},
    "optimiser": {"converged": None, "iterations": 0},
    "checks": checks(given=(150, 1), trivial=(100, 1), uncontrolled=(200, 1)),
}
UNCHECKED = {"checks": {}, "particles": particles(1, full=None)}
LINE = {"stationary": {"mean": [0.0]}}
TWO_OPTIMA = {"optimiser": {"converged": True, "iterations": 3, "optima": [{}, {}]}}
LOOP = {
    "checks": checks(optimal=(2, 0.2), trivial=(9, 1), uncontrolled=(9, 1), feedback=(1.9, 0.2)),
    "particles": particles(1.0),
    "feedback": {
        **dict.fromkeys(["eigenvalues", "open_eigenvalues"], ((0, 0), (-1, 0))),
        "eigenvalue_errors": [0, 0],
        "particles": particles(1.09),
    },
}


@pytest.mark.parametrize(
    ("changes", "said", "unsaid"),
    [
        ({}, "no particles were run", "agree"),
        ({}, "optimised on a reduced model", "global"),
        (GIVEN, "given inputs cost 150.0 ± 1.0, which is 50% more than stirring", "optimal"),
        (GIVEN, "were not optimised", "optimum"),
        (UNCHECKED, "On the reduced model the optimal inputs cost 14.17, which is 54% less", "±"),
        (UNCHECKED, "check on the full equation was skipped", "particles"),
        (UNCHECKED | LINE, "54% less than doing nothing.", "stirring"),
        (LINE, "which is 90% less than doing nothing.", "stirring"),
        ({"optimiser": {"converged": False, "iterations": 1}}, "did not converge", "optimal"),
        ({"particles": particles(1.042)}, "up to 4.2 standard errors", "agree"),
        ({"checks": checks(optimal=(0, 0), trivial=(0, 0))}, "estimated error of 0;", "as large"),
        ({"checks": checks(optimal=(1, 30), trivial=(9, 1))}, "at least as large", "less than"),
        (TWO_OPTIMA, "best of 2 local", "global"),
        ({"particles": particles(0.82)}, "differ from the equation by up to 18 standard", "agree"),
        ({"particles": particles(0.82, scheme="euler")}, '"heun"', "agree"),
        ({"particles": particles(1, standard_error=None)}, "too few particles", "agree"),
        ({"particles": particles(1), "warnings": ["a", "b"]}, "Read the 2 warnings", "agree"),
        ({"stationary": {"stable": False}}, "is unstable", "reduced"),
        ({"particles": particles(1, amplifies_noise=True)}, "too much to confirm it", "agree"),
        (LOOP, "; feedback costs 1.9 ± 0.2.", "agree"),
        (LOOP, "by up to 9.0 standard errors", "agree"),
        (OLD, "cost 14.32, which is 53% less than stirring alone and 66% less", "±"),
        (OLD, "no estimate of its error, and 300 simulated particles agree", "±"),
    ],
)
def test_the_answer_suits_the_kind_of_result(changes, said, unsaid):
    answer = answer_of(summary(**changes))
    assert said in str(answer)
    assert unsaid not in str(answer)
    assert " ".join(run_text(summary(**changes)).split()).startswith(str(answer))


def test_a_notebook_shows_the_answer_and_every_warning_as_text(small, monkeypatch):
    monkeypatch.setitem(small.summary, "warnings", [HOSTILE])
    page, gain = small._repr_html_(), small.answer.partition(". ")[0]
    assert gain in page
    assert gain in repr(small)
    assert len(repr(small)) < 500
    assert "&lt;img" in page
    assert "<img" not in page


@pytest.mark.slow
def test_a_notebook_shows_a_spectrum_and_a_sweep():
    found = fecirc.spectrum(SMALL, 2)
    assert f"<td>{found.eigenvalues[1]:.9g}</td>" in found._repr_html_()
    assert len(repr(found)) < 100
    rows = fecirc.sweep(SMALL, {"process.potential": ["x^2 + 1.5*y^2", HOSTILE]}, checks=False)
    page = rows._repr_html_()
    assert f"<td>{rows[0]['cost_optimal']:.6g}</td>" in page
    assert "Case 2: process.potential" in page
    assert "<img" not in page
