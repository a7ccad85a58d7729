"""Numbers as a reader sees them, with no more digits than are known."""

import math

# Beyond these powers of ten a number with an error bar takes an exponent.
_PLAIN_POWERS = range(-3, 6)


def with_error(value: float, error: float | None) -> str:
    """As in 394.81 ± 0.09: the value ends at the error's last digit. Without one, it has four."""
    if not error:
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e4 else f"{value:.4g}"
    place = _last_place(error)
    # The error is rounded up, so that it never shows smaller than it is.
    value, error = round(value, -place), math.ceil(round(error / 10.0**place, 6)) * 10.0**place
    power = _power(max(abs(value), error))
    if power in _PLAIN_POWERS:
        return f"{value:z.{max(-place, 0)}f} ± {error:.{max(-place, 0)}f}"
    scale, decimals = 10.0**power, power - place
    return f"({value / scale:z.{decimals}f} ± {error / scale:.{decimals}f})e{power:+03d}"


def beside(value: float | None, error: float | None) -> float | None:
    """Rounded like the number with that error, to which it is compared."""
    return round(value, -_last_place(error)) if value and error else value


def percent(share: float) -> str:
    """Whole percents, but with the decimals that keep a share off 0% and 100%."""
    margin = min(share, abs(1 - share))
    return f"{share:.{max(-2 - _power(margin), 0) if margin else 0}%}"


def shown(value: object, digits: int = 6) -> str:
    """Any value of a summary or a case. A tuple holds the parts of a complex number."""
    if isinstance(value, list):
        return f"[{', '.join(shown(entry, digits) for entry in value)}]"
    if isinstance(value, tuple):
        real, imaginary = value
        turning = f" {'-' if imaginary < 0 else '+'} {abs(imaginary):.{digits}g}i"
        return shown(real, digits) + (turning if imaginary else "")
    if isinstance(value, float):
        return f"{value:z.{digits}g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else str(value)


def _last_place(error: float) -> int:
    """An error shows one digit, or two if the first is 1."""
    return _power(error / 2)


def _power(size: float) -> int:
    return math.floor(math.log10(size))
