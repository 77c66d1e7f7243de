"""Figures as they stand in a sentence: two digits or so, and never an exponent."""

import math
from collections.abc import Sequence


def amount(value: float) -> str:
    """Two significant digits, or the nearest whole number if that has more."""
    if value == 0:
        return "0"
    decimals = max(0, 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float) -> str:
    """The size of a share, without its sign. Nothing is rounded to none or to all."""
    size = abs(share)
    if 0 < size < 0.001:
        return "under 0.1%"
    if 0.995 <= size < 1:
        return "over 99%"
    return f"{size:.1%}" if 0 < size < 0.095 else f"{size:.0%}"


def listed(names: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
