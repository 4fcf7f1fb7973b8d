"""Prints limits rounded inwards, so that a user who types one back is not refused again."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context

_DIGITS = 6
# Digits beyond these are round-off: 1.9999999999999998 is a limit of 2.
_SURE_DIGITS = 14


def upper_limit_text(limit: float, digits: int = _DIGITS) -> str:
    return _text(limit, ROUND_FLOOR, digits)


def range_text(lower: float, upper: float, digits: int = _DIGITS) -> str:
    """With more digits if the range is so narrow that its ends would meet."""
    for count in range(digits, _SURE_DIGITS + 1):
        low, high = _text(lower, ROUND_CEILING, count), _text(upper, ROUND_FLOOR, count)
        if float(low) < float(high):
            break
    return f"{low} to {high}"


def _text(limit: float, rounding: str, digits: int) -> str:
    rounded = Context(prec=digits, rounding=rounding).create_decimal(f"{limit:.{_SURE_DIGITS}g}")
    return f"{float(rounded):.{_SURE_DIGITS}g}"
