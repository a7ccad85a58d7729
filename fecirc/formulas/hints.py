"""What to write in place of a formula that the parser cannot read.

A hint that is followed to the letter must give what was meant. Where the text has two readings, as
1/2x has, the hint spells out both.
"""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise

from fecirc.formulas.functions import FUNCTIONS
from fecirc.formulas.tokens import Token
from fecirc.problem import axes
from fecirc.text import closest, quoted

_CASES = "For cases, use min, max or heaviside."
_COMMA = "Decimals take a point, not a comma."
_NAMES = {
    **dict.fromkeys("eE", "For e^a write exp(a), and for a power of ten 1e-3, with no spaces."),
    "t": "Formulas cannot depend on time.",
    "y": "On a line the only coordinate is x.",
    "z": 'It is a coordinate only in space, as with domain.shape = "box".',
    "r": "For the radius write sqrt(x^2 + y^2).",
    "rho_s": "Only phi, rotation and density may use it.",
    **dict.fromkeys(("where", "if", "Piecewise"), _CASES),
    **dict.fromkeys(("np", "numpy", "math", "ufl"), "Write functions with no prefix: exp(x)."),
}
# Functions of other languages. Most are spelt nearly like one of ours that means something else.
_TRANSLATIONS = {
    **dict.fromkeys(("pow(a, b)", "power(a, b)"), "(a)^(b)"),
    **dict.fromkeys(("sqr(a)", "square(a)"), "(a)^2"),
    **dict.fromkeys(("csc(a)", "cosec(a)"), "(1/sin(a))"),
    **dict.fromkeys(("cot(a)", "cotan(a)", "ctg(a)"), "(1/tan(a))"),
    **dict.fromkeys(("acot(a)", "arccot(a)"), "atan(1/(a))"),
    "sec(a)": "(1/cos(a))",
    "coth(a)": "(1/tanh(a))",
    "csch(a)": "(1/sinh(a))",
    "sgn(a)": "sign(a)",
    "lg(a)": "log10(a)",
    "log1p(a)": "log(1 + a)",
    "expm1(a)": "(exp(a) - 1)",
    "exp2(a)": "(2^(a))",
    "exp10(a)": "(10^(a))",
    "erfcx(a)": "(exp((a)^2)*erfc(a))",
    "logaddexp(a, b)": "log(exp(a) + exp(b))",
    "maximum(a, b)": "max(a, b)",
    "minimum(a, b)": "min(a, b)",
}
_SIGNS = {
    ")": "Check that the brackets pair up, and that none is empty.",
    ",": _COMMA,
    "\\": "Write LaTeX out, as in (a)/(b) for a fraction.",
    "|": "Write abs(...) for an absolute value.",
    "=": "Give only the right-hand side.",
    "<": "For a < b write heaviside(b - (a)).",
    ">": "For a > b write heaviside(a - (b)).",
    **dict.fromkeys("[]{}", "Use round brackets."),
}
_EXTRA_ARGUMENT = {
    **dict.fromkeys(("log", "ln"), "For the base b write (log(a)/log(b))."),
    **dict.fromkeys(("atan", "arctan"), "For the angle of a point write atan2(y, x)."),
    **{f: f"For three values write {f}(a, {f}(b, c))." for f in ("max", "min", "hypot")},
    "heaviside": "A second one, its value at 0, is a number from 0 to 1, after a space.",
}
_POWER = ("^", "**")
_LONGEST_QUOTE = 200


def for_missing_brackets(function: str) -> str:
    hint = f"{function} needs brackets, as in {function}(x). A power follows them: {function}(x)^2."
    return hint + (f" Its inverse is a{function}(x)." if f"a{function}" in FUNCTIONS else "")


def for_extra_argument(function: str) -> str:
    return f"{_EXTRA_ARGUMENT.get(function, '')} {_COMMA}".strip()


def for_unexpected(tokens: Sequence[Token], place: int, names: Collection[str]) -> str:
    """What is wrong with the token at `place`, and what to do."""
    before, token = tokens[place - 1], tokens[place]
    if token.kind == "end":
        return f"the formula ends after {quoted(before.text)}. Add what should follow."
    rest = "".join(each.text for each in tokens[place : place + 5])
    if before.kind == "number" and (problem := _for_broken_number(before, token, rest)):
        return problem
    if token.kind == "sign" and token.text != "(":
        hint = _SIGNS.get(token.text, "Formulas hold numbers, names, round brackets and + - * / ^.")
        return f"unexpected {quoted(token.text)}. {hint}"
    if token.text in ("if", "e", "E") and token.text not in names:
        return f"unexpected {quoted(token.text)}. {_NAMES[token.text]}"
    left, right = ([each.text for each in part] for part in (tokens[:place], tokens[place:]))
    return f'a "*" is missing. {_for_product(left, right, names)}'


def for_unknown_name(tokens: Sequence[Token], place: int, names: Collection[str]) -> str:
    """What to write for the name at `place`, given the `names` that are known."""
    words = [token.text for token in tokens]
    name, is_called = words[place], words[place + 1] == "("
    if "=" in words and not re.search("[<>=!]=", "".join(words)):
        return 'Give only what follows the "=".'
    if name in _NAMES:
        return _NAMES[name]
    for form, ours in _TRANSLATIONS.items():
        if is_called and form.startswith(f"{name.lower()}("):
            return f"For {form} write {ours}."
    otherwise = f"Define it under [parameters], or use one of {', '.join(names)}."
    if is_called:
        otherwise = f"The functions are {', '.join(sorted(FUNCTIONS))}."
    guess = _for_misspelling(name, names, is_called)
    if len(factors := _factors(name, names, is_called)) > 1:
        left, right = [*words[:place], factors[0]], [*factors[1:], *words[place + 1 :]]
        guess = f"Is it a product? {_for_product(left, right, names)}"
    return f"{guess} If not: {otherwise}" if guess else otherwise


def _for_broken_number(number: Token, token: Token, rest: str) -> str | None:
    """`token` follows `number`, and starts the text `rest`."""
    if digits := re.match(r",(\d+)(,\d|\.)?", rest):
        if "." in number.text or digits[2]:
            return "a number is broken up. Write it without separators, and with a point: 1000.5."
        hint = f"decimals take a point, not a comma. Write {number.text}.{digits[1]}"
        in_thousands = len(digits[1]) == 3 and float(number.text) > 0
        return f"{hint}, or {number.text}{digits[1]} for thousands." if in_thousands else f"{hint}."
    if re.match(r"[._]?\d", rest):
        return 'a number is broken up. Write it without spaces, as 1000.5, or add "*" to multiply.'
    if fraction := re.match(r"\((\d/\d)\)", rest):
        mixed, product = (f"({number.text}{sign}{fraction[1]})" for sign in (" + ", "*"))
        return f"a sign is missing. Write {mixed} for a mixed fraction, or {product} to multiply."
    touches = token.start == number.start + len(number.text)
    if touches and (power := re.match(r"[dD]([-+]?\d+)(?![\w.])", rest)):
        return (
            f"a sign is missing. Write {number.text}e{power[1]} for a power of ten, or put "
            f'"*" before {token.text} to multiply.'
        )
    return None


def _for_misspelling(name: str, names: Collection[str], is_called: bool) -> str | None:
    if is_called:
        guess = closest(name, FUNCTIONS)
        return guess and f"Did you mean {quoted(guess)}?"
    for known in names:
        if (function := name.removesuffix(known)) != name and function in FUNCTIONS:
            return f"Did you mean {function}({known})?"
        if name.startswith(known) and re.fullmatch("[2-9]", name[len(known) :]):
            return f"Did you mean {known}^{name[-1]}?"
    # x0 and phi are more likely parameters than slips for x and pi.
    guess = closest(name, [n for n in names if n not in (*axes(3), "pi") or n == name.lower()])
    return guess and f"Did you mean {quoted(guess)}?"


def _factors(name: str, names: Collection[str], is_called: bool) -> list[str]:
    """The known names that were run together as `name`, or else that alone."""
    known = sorted([*names, *FUNCTIONS] if is_called else names, key=len, reverse=True)
    factors = re.findall("|".join(map(re.escape, known)), name)
    is_product = "".join(factors) == name and FUNCTIONS.keys().isdisjoint(factors[:-1])
    return factors if is_product else [name]


def _for_product(left: list[str], right: list[str], names: Collection[str]) -> str:
    """For a "*" that is missing between these words. After "/" or "^" it needs brackets too."""
    start = _start_of_operand(left, len(left))
    last, rest = "".join(left[start:]), _further_factors(right, names)
    may_be_exponent = start > 0 and left[start - 1] in _POWER and left[-1] != ")"
    while start > 0 and left[start - 1] in _POWER:
        start = _start_of_operand(left, start - 1)
    first = "".join(left[start:])
    if len(first + rest) > _LONGEST_QUOTE:
        return 'Add it, and put brackets round a product that follows "/" or "^".'
    if start > 0 and left[start - 1] == "/":
        return (
            f"Write /({first}*{rest}) to divide by the whole product, or /{first}*{rest} to "
            f"divide by {first} alone."
        )
    if may_be_exponent:
        return (
            f"Write {first}*{rest} to multiply the power, or {first.removesuffix(last)}"
            f"({last}*{rest}) for a product in the exponent."
        )
    return f"Write {first}*{rest} to multiply."


def _start_of_operand(words: list[str], end: int) -> int:
    """Of the number, name, bracket or call before `end`, with its sign if that follows / or ^."""
    start, depth = end - 1, int(words[end - 1] == ")")
    while depth:
        start -= 1
        depth += (words[start] == ")") - (words[start] == "(")
    if start > 0 and words[start] == "(" and words[start - 1].lower() in FUNCTIONS:
        start -= 1
    is_signed = start > 1 and words[start - 1] in ("+", "-") and words[start - 2] in ("/", *_POWER)
    return start - is_signed


def _further_factors(words: list[str], names: Collection[str]) -> str:
    """The factors that `words` start with, up to the next operator, with "*" between them."""
    text, depth = "", 0
    for before, word in pairwise(["", *words]):
        is_operand = re.match(r"[\w.(]", word)
        is_in_power = word in _POWER or (before in _POWER and word in ("+", "-"))
        if not (depth or is_operand or is_in_power):
            break
        if is_operand and re.search(r"[\w.)]$", before) and before.lower() not in FUNCTIONS:
            text += "*"
        text += word if word in FUNCTIONS else "*".join(_factors(word, names, False))
        depth += (word == "(") - (word == ")")
    return text
