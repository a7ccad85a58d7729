import re

import numpy as np
import pytest
import scipy.special
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fecirc import InputError, limits
from fecirc.formulas import Formula
from fecirc.formulas.functions import FUNCTIONS
from fecirc.problem.fields import Bounds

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


@pytest.mark.slow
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
        ("heaviside(x-0.5,0.5)*sqrt(x - 0.5)", np.sqrt(np.maximum(X - 0.5, 0))),
        ("heaviside(max(x - 0.5, 0), 0) + heaviside(0, 1)", 1.0 + (X > 0.5)),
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
        ("sin(0,5*x)", "Decimals take a point"),
        ("1 000*x", "without spaces"),
        ("heaviside(x - 0,5)", "Decimals take a point"),
        ("heaviside(x - 0,1)", "Decimals take a point"),
        ("heaviside(x, y)", "a number from 0 to 1"),
        ("exp(1000)", "not a finite number"),
        ("depth*x", "[parameters]"),
        ("sigma*x", '"sigma". Define it'),
        ("x - x0", '"x0". Define it'),
        ("cos(phi)", '"phi". Define it'),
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


def hint_for(text):
    with pytest.raises(InputError) as refusal:
        parsed(text)
    return str(refusal.value).partition(" (Near")[0]


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("«2x»", [2 * X]),
        ("y - «2(x + 1)»", [Y - 2 * (X + 1)]),
        ("«sin(x)cos(2y)»", [np.sin(X) * np.cos(2 * Y)]),
        ("«xy^2»", [X * Y**2]),
        ("«xsin(y)»", [X * np.sin(Y)]),
        ("«x²y»", [X**2 * Y]),
        ("exp(-x^2«/2L^2»)", [np.exp(-(X**2) / 4.5), np.exp(-(X**2) / 2 * 2.25)]),
        ("1«/2x» + y", [1 / (2 * X) + Y, X / 2 + Y]),
        ("x«/2πL»", [X / (3 * np.pi), 0.75 * np.pi * X]),
        ("x«/Lμ»", [X / 0.375, X / 6]),
        ("1«/-2x^-2»", [-(X**2) / 2, -0.5 / X**2]),
        ("1«/L²x»", [1 / (2.25 * X), X / 2.25]),
        ("1«/sqrt(x)(1 + y)»", [1 / np.sqrt(X) / (1 + Y), (1 + Y) / np.sqrt(X)]),
        ("«x^2y»", [X**2 * Y, X ** (2 * Y)]),
        ("«10^-2x»", [X / 100, 10 ** (-2 * X)]),
        ("«2^xy»", [2**X * Y, 2 ** (X * Y)]),
        ("«2,5»*x", [2.5 * X]),
        ("«1,500»*x", [1.5 * X, 1500 * X]),
        ("x/«2½»", [X / 2.5, X]),
        ("«1.5d-3»*x", [1.5e-3 * X]),
        ("«sinn»(x)", [np.sin(X)]),
        ("«sinx»", [np.sin(X)]),
        ("«x2» + y", [X**2 + Y]),
        ("«l»*x", [1.5 * X]),
        ("1/«r»^2", [1 / (X**2 + Y**2)]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_offer_of_a_hint_gives_a_meant_reading(text, readings):
    """What the hint offers is put in place of the marked part."""
    hint = hint_for(re.sub("[«»]", "", text)).partition(" If not")[0]
    offers = re.findall(r'(?:[Ww]rite|, or(?! put)|mean) "?(.+?)"?(?= to | for |, or |[.?]$)', hint)
    for offer, meant in zip(offers, readings, strict=True):
        np.testing.assert_allclose(parsed(re.sub("«.*»", offer, text))(POINTS), meant, rtol=1e-12)


A, B = X + 0.1, Y + 1


@pytest.mark.parametrize(
    ("form", "meant"),
    [
        ("e^(a)", np.exp(A)),
        ("pow(a, b)", A**B),
        ("sqr(a)", A**2),
        ("sec(a)", 1 / np.cos(A)),
        ("csc(a)", 1 / np.sin(A)),
        ("cot(a)", 1 / np.tan(A)),
        ("coth(a)", 1 / np.tanh(A)),
        ("csch(a)", 1 / np.sinh(A)),
        ("acot(a)", np.pi / 2 - np.arctan(A)),
        ("sgn(a)", np.sign(A)),
        ("lg(a)", np.log10(A)),
        ("log(a, b)", np.emath.logn(B, A)),
        ("log1p(a)", np.log1p(A)),
        ("expm1(a)", np.expm1(A)),
        ("exp2(a)", np.exp2(A)),
        ("exp10(a)", 10**A),
        ("erfcx(a)", scipy.special.erfcx(A)),
        ("logaddexp(a, b)", np.logaddexp(A, B)),
        ("maximum(a, b)", B),
        ("minimum(a, b)", A),
        ("(a < b)", 1),
        ("(a > b)", 0),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_translation_in_a_hint_keeps_the_meaning(form, meant):
    def filled(text):
        return re.sub(r"\bb\b", "y + 1", re.sub(r"\ba\b", "x + 0.1", text))

    offer = re.search(r"write (.+?\)|\S+)(?:, and|\. |\.$)", hint_for(filled(form)))[1]
    np.testing.assert_allclose(parsed(f"2*{filled(offer)}")(POINTS), 2 * meant, rtol=1e-12)


def test_an_inverse_is_not_taken_for_a_power():
    assert "inverse is asin(x)" in hint_for("sin^-1(x)")


LINE = np.linspace(-4, 4, 2000)
LOG_COSH = np.logaddexp(200 * LINE, -200 * LINE) - np.log(2)
LOG_ERFC = scipy.special.log_ndtr(-np.sqrt(2) * 30 * LINE) + np.log(2)
ERFC_SLOPE = -60 / np.sqrt(np.pi) * np.exp(-900 * LINE**2 - LOG_ERFC)
SOFTPLUS, LOGISTIC = np.logaddexp(0, 1e4 * LINE), scipy.special.expit(1e4 * LINE)


@pytest.mark.parametrize(
    ("text", "values", "slopes"),
    [
        ("log(cosh(200*x))", LOG_COSH, 200 * np.tanh(200 * LINE)),
        ("-log(sech(200*x))", LOG_COSH, 200 * np.tanh(200 * LINE)),
        ("log(cosh(200*x)/cosh(800))", LOG_COSH - 800 + np.log(2), 200 * np.tanh(200 * LINE)),
        ("log(1 + exp(1e4*x))/1e4", SOFTPLUS / 1e4, LOGISTIC),
        ("log2(1 + 2^(1e4*x/log(2)))", SOFTPLUS / np.log(2), 1e4 * LOGISTIC / np.log(2)),
        ("1/(1 + log(1 + exp(1e4*x)))", 1 / (1 + SOFTPLUS), -1e4 * LOGISTIC / (1 + SOFTPLUS) ** 2),
        ("exp(1e4*x)/(1 + exp(1e4*x))", LOGISTIC, 1e4 * LOGISTIC * (1 - LOGISTIC)),
        (
            "-log(exp(-(x - 0.3)^2/0.006) + exp(-(x + 0.3)^2/0.006))",
            (LINE**2 + 0.09) / 0.006 - np.logaddexp(100 * LINE, -100 * LINE),
            LINE / 0.003 - 100 * np.tanh(100 * LINE),
        ),
        ("log(erfc(30*x))", LOG_ERFC, ERFC_SLOPE),
        ("-log(0.5 - 0.5*tanh(5e3*x))", SOFTPLUS, 1e4 * LOGISTIC),
        ("log((1 + tanh(-5e3*x))/2)", -SOFTPLUS, -1e4 * LOGISTIC),
        ("log(1 - erf(30*x))", LOG_ERFC, ERFC_SLOPE),
        ("asinh(sinh(300*x))", 300 * LINE, 300),
        ("log(sqrt(max(exp(900*x), exp(-900*x))))", 450 * abs(LINE), 450 * np.sign(LINE)),
        ("(x^600 + y^600)^(1/600)", abs(LINE), np.sign(LINE)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_finite_formula_whose_parts_leave_the_range_of_floats(text, values, slopes):
    formula, points = parsed(text), np.column_stack([LINE, 0 * LINE])
    np.testing.assert_allclose(formula(points), values, rtol=1e-11, atol=1e-11)
    np.testing.assert_allclose(formula.gradient(points)[:, 0], slopes, rtol=1e-9, atol=1e-7)
    for end in formula.bounds(Bounds(points, points)):
        np.testing.assert_allclose(end, values, rtol=1e-11, atol=1e-11)


def assert_enclosed(formula):
    random = np.random.default_rng(1)
    low, sides = random.uniform(-3, 3, (200, 2)), 10 ** random.uniform(-3, 0.7, (200, 2))
    values = formula(low + sides * random.random((50, 200, 2)))
    bounds = formula.bounds(Bounds(low, low + sides))
    slack = 1e-9 * (1 + np.abs(np.nan_to_num(values)))
    with np.errstate(over="ignore"):
        assert not ((values + slack < bounds.low) | (values - slack > bounds.high)).any()


@given(FORMULAS)
def test_bounds_enclose_the_values(text):
    try:
        formula = parsed(text)
    except InputError:
        assume(False)
    assert_enclosed(formula)


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("argument", ["x", "log(exp(900*x))/900"])
def test_the_bounds_of_each_function_enclose_it_and_tighten(name, argument):
    formula = parsed(f"{name}({argument}{', y' * (FUNCTIONS[name].arity - 1)})")
    assert_enclosed(formula)
    points = POINTS + name.endswith("cosh")
    for end in formula.bounds(Bounds(points - 1e-9, points + 1e-9)):
        np.testing.assert_allclose(end, formula(points), rtol=1e-6)
