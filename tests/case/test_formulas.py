import re

import numpy as np
import pytest
import scipy.special
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fecirc import InputError, limits
from fecirc.formulas import Formula
from fecirc.formulas.functions import FUNCTIONS

POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (7, 2))
X, Y = POINTS.T
PARAMETERS = {"L": 1.5, "μ": 0.25}
NUMPY = {
    "ln": np.log,
    "max": np.maximum,
    "min": np.minimum,
    "erf": scipy.special.erf,
    "erfc": scipy.special.erfc,
    "sech": lambda u: 1 / np.cosh(u),
    "heaviside": lambda u: np.heaviside(u, 0.5),
}
NAMES = {name: NUMPY.get(name) or getattr(np, name) for name in FUNCTIONS}


def parsed(text):
    return Formula.parse(text, "process.potential", PARAMETERS)


def by_numpy(text, x, y):
    """Python reads the same text, with its own rules of precedence."""
    code = re.sub(r"\d+\.\d+", lambda number: f"number({number[0]})", text.replace("^", "**"))
    names = NAMES | PARAMETERS | {"x": x, "y": y, "pi": np.float64(np.pi), "number": np.float64}
    with np.errstate(all="ignore"):
        return eval(code, names) + 0 * x


def grown(inner):
    smooth = st.sampled_from(["sin", "cos", "exp", "tanh", "sinh"])
    return st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("({})".format, inner),
        st.builds("-{}".format, inner),
        st.builds("{}({})".format, smooth, inner),
        st.builds("({}){}{}".format, inner, st.sampled_from(["^", "**"]), st.integers(-3, 8)),
        st.builds("{}^{}".format, st.sampled_from(["x", "y", "L"]), inner),
    )


LEAVES = st.sampled_from(["x", "y", "x", "y", "pi", "L", "1.0", "0.37", "2.5"])
FORMULAS = st.recursive(LEAVES, grown, max_leaves=8)


@settings(max_examples=300)
@given(FORMULAS)
def test_values_and_gradients_agree_with_numpy(text):
    values = by_numpy(text, X, Y)
    # A complex step gives derivatives to rounding.
    slopes = np.imag([by_numpy(text, X + 1e-30j, Y), by_numpy(text, X, Y + 1e-30j)]).T / 1e-30
    assume(np.abs(values).max() < 1e4 and np.abs(slopes).max() < 1e4)
    try:
        formula = parsed(text)
    except InputError as error:
        assert re.search("not a finite number|past the limit", str(error))
        assume(False)
    np.testing.assert_allclose(formula(POINTS), values, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(formula.gradient(POINTS), slopes, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_and_its_derivative(name):
    argument = "1.1 + x*y" if name.endswith("cosh") else "x*y"
    if name in ("abs", "sign", "heaviside", "cbrt"):
        argument = "x - y"
    text = f"{name}(x^2, y - 0.3)" if FUNCTIONS[name].arity == 2 else f"{name}({argument})"
    formula = parsed(text)
    np.testing.assert_allclose(formula(POINTS), by_numpy(text, X, Y), rtol=1e-13)
    slopes = [formula(POINTS + step) - formula(POINTS - step) for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(
        formula.gradient(POINTS).T, np.array(slopes) / 2e-6, rtol=1e-6, atol=1e-9
    )


@pytest.mark.slow
@settings(max_examples=400)
@given(st.text("xy12.e+-*/^(), πL²⁻√_sin\\'=\n", max_size=14) | st.text(max_size=8))
def test_any_text_is_read_or_refused_by_its_key(text):
    try:
        formula = parsed(text)
    except InputError as error:
        assert str(error).startswith("process.potential: ")
    else:
        assert formula.gradient(POINTS).shape == POINTS.shape


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2·x² − 3×y³", 2 * X**2 - 3 * Y**3),
        ("cos(π·x)\u00a0–\u2009½", np.cos(np.pi * X) - 0.5),
        ("10⁻³·𝑥 ÷ √(y)", 1e-3 * X / np.sqrt(Y)),
        ("x²⁺¹ + 2ˣ", X**3 + 2**X),
        ("µ*x", 0.25 * X),  # the micro sign, for the Greek letter
        ("Sin(Pi*x)", np.sin(np.pi * X)),
        ("-x^2^3", -(X**8)),
        ("exp(1000*x - 1000)", np.exp(1000 * X - 1000)),
        ("(1e-6*x/1e-6)^60", X**60),
        ("heaviside(x - 0.5)*sqrt(x - 0.5)", np.sqrt(np.maximum(X - 0.5, 0))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_formulas_as_they_are_pasted(text, expected):
    np.testing.assert_allclose(parsed(text)(POINTS), expected, rtol=1e-12)


def test_a_formula_that_is_cut_off_has_no_slope_beyond_the_cut():
    slopes = parsed("sqrt(max(x - 0.5, 0))").gradient(np.array([[0.2, 0.0], [0.75, 0.0]]))
    np.testing.assert_allclose(slopes, [[0, 0], [1, 0]])


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("2x", "Write 2*x"),
        ("2(x + 1)", "Write 2*(...)"),
        ("xy", "Did you mean x*y?"),
        ("2,5*x", "Write 2.5"),
        ("sin(0,5*x)", "Decimals take a point"),
        ("1 000*x", "without spaces"),
        ("2½*x", "mixed fraction"),
        ("sinn(x)", 'Did you mean "sin"?'),
        ("l*x", 'Did you mean "L"?'),
        ("depth*x", "[parameters]"),
        ("e^x", "exp(...)"),
        ("np.exp(x)", "no prefix"),
        ("V = x^2", 'what follows the "="'),
        ("|x|", "abs(...)"),
        ("x if x > 0 else 0", "heaviside"),
        ("sin^2(x)", "sin(x)^2"),
        ("(x + 1", 'Add ")"'),
        ("x +", "ends after"),
        (" ", "empty"),
        ("rho_s", "Only phi"),
        ("1/0", "not a finite number"),
        ("__import__('os')", "unknown name"),
        ("9^9^9^9", "past the limit"),
        ("x^1001", "past the limit"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nesting is deeper", id="brackets"),
        pytest.param("x^" * 5000 + "x", "nesting is deeper", id="tower"),
        pytest.param("*".join(["(x + 1)"] * 100), "past the limit", id="product"),
        pytest.param("x+" * limits.FORMULA_CHARACTERS + "x", "characters", id="length"),
    ],
)
def test_mistakes_get_the_likely_fix(text, advice):
    with pytest.raises(InputError, match=rf"^process\.potential: .*{re.escape(advice)}"):
        parsed(text)
