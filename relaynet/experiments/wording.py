"""Figures as they stand in a sentence: two digits or so, and never an exponent."""

import math
from collections.abc import Sequence


def amount(value: float, digits: int = 2) -> str:
    """So many significant digits, or the nearest whole number if that has more."""
    if value == 0:
        return "0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def distinct(first: float, second: float) -> tuple[str, str]:
    """Two amounts, with a digit or two more if rounding would hide their gap or exaggerate it."""
    gap = first - second
    for digits in (2, 3, 4):
        texts = amount(first, digits), amount(second, digits)
        shown_first, shown_second = (float(text.replace(",", "")) for text in texts)
        if abs(shown_first - shown_second - gap) <= abs(gap) / 2:
            break
    return texts


def counted(number: int | str, noun: str) -> str:
    """`number` may already be text, as from `amount`."""
    text = number if isinstance(number, str) else f"{number:,}"
    return f"{text} {noun}{'s' * (text != '1')}"


def bit_unit(bits_per_second: float) -> tuple[float, str]:
    """The unit that suits a rate: what to multiply by, and its name."""
    units = ((1e-6, "Mbit/s"), (1e-3, "kbit/s"))
    return next((unit for unit in units if bits_per_second * unit[0] >= 1), (1, "bit/s"))


def bit_rate(bits_per_second: float) -> str:
    scale, unit = bit_unit(bits_per_second)
    return f"{amount(bits_per_second * scale, 3)} {unit}"


def link_rates(rates: float | tuple[float, ...]) -> str:
    """A radio's bit rate, or the range of its links' rates."""
    each = rates if isinstance(rates, tuple) else (rates,)
    low, high = bit_rate(min(each)), bit_rate(max(each))
    return low if low == high else f"{low} to {high}"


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
