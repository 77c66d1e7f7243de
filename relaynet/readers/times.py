"""Times: a table's column of them, as numbers or dates, and signs of a clock that stepped."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Context, Decimal
from itertools import pairwise
from statistics import median_low
from typing import Final

from relaynet.readers.trace import SlotClock

# A time is a whole number of ticks. With 10**DIGITS ticks a second, rounding moves no packet into
# another slot.
DIGITS: Final = 30
SECOND: Final[int] = 10**DIGITS
UNIX_TIMES: Final = 10**9 * SECOND  # From here on, a time is a date.

_EXACT: Final = Context(prec=100)
# Each unit, as a power of ten of seconds.
_UNITS: Final = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), -3),
    **dict.fromkeys(("us", "\u00b5s", "\u03bcs", "usec", "microsecond", "microseconds"), -6),
    **dict.fromkeys(("ns", "nsec", "nanosecond", "nanoseconds"), -9),
}
_NAME: Final = re.compile(r"(?:timestamp|datetime|time)[ _./-]*(?:in[ _])?[(\[]?(\w*)[)\]]?")
_STAMP: Final = re.compile(
    r"(?P<date>\d{4}-\d\d-\d\d[T ])?(?P<clock>\d\d:\d\d(:\d\d)?)"
    r"((?<=:\d\d:\d\d)[.,](?P<fraction>\d{1,30}))? ?(?P<zone>Z|UTC|[+-]\d\d(:?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_LONG_PAUSE: Final = 600  # seconds
_NUMBER, _TIME_OF_DAY = "a number", "a time of day"


def is_time(name: str) -> bool:
    found = _NAME.fullmatch(name)
    return found is not None and (not found[1] or found[1] in _UNITS)


def unit_of(name: str) -> int | None:
    """The unit that a column's name gives, as a power of ten of seconds."""
    found = _NAME.fullmatch(name)
    return _UNITS.get(found[1]) if found else None


def scaled(value: Decimal, power: int) -> int:
    return int(value.scaleb(power, _EXACT))


def clock_steps(times: Sequence[int], second: int, slot_ms: float) -> Iterator[str]:
    """Warn of a pause that is long, far longer than the usual one, and much of the whole time.

    `times` are in order, in ticks of which `second` make a second.
    """
    span = times[-1] - times[0]
    if span < _LONG_PAUSE * second:
        return
    gaps = [later - time for time, later in pairwise(times)]
    gap = max(gaps)
    usual = median_low(gaps) if len(gaps) > 1 else 0
    if gap >= max(_LONG_PAUSE * second, span // 10, 100 * usual):
        empty = SlotClock(slot_ms, second).slot(gap) - 1
        yield (
            f"nothing is sent for {_in_words(gap // second)} after packet"
            f" {gaps.index(gap) + 1:,}, which makes {empty:,} empty"
            " slots; if the clock stepped there, cut the file at that point or shift its times"
        )


def _in_words(seconds: int) -> str:
    minutes, hours, days = seconds // 60, seconds // 3600, seconds // 86400
    return f"{days:,} days" if days > 1 else f"{hours} hours" if hours > 1 else f"{minutes} minutes"


class TimeColumn:
    def __init__(self, unit: int | None, decimal: Callable[[int, str, str], Decimal]) -> None:
        self._power = DIGITS + (unit or 0)
        self._decimal = decimal
        self._style: str | None = None
        self._first = 0

    @property
    def has_numbers(self) -> bool:
        return self._style == _NUMBER

    def ticks(self, line: int, text: str) -> int:
        """Raises ValueError, to which the caller adds the place in the file."""
        if ":" in text:
            style, time = _stamp(text)
        else:
            style, time = _NUMBER, scaled(self._decimal(line, "time", text), self._power)
        if self._style is None:
            self._style, self._first = style, time
        if style != self._style:
            raise ValueError(f"time {text[:40]} is {style}, and the first row's is {self._style}")
        if style == _TIME_OF_DAY and abs(time - self._first) > 12 * 3600 * SECOND:
            raise ValueError(f"time {text} may be on another day than the first; add the dates")
        return time


def _stamp(text: str) -> tuple[str, int]:
    problem = ValueError(
        "time must be a plain number, as frame.time_epoch is, or a date such as"
        f" 2026-09-25 17:35:59.9, not {text[:40]!r}"
    )
    if not (found := _STAMP.fullmatch(text)):
        raise problem
    zone = (found["zone"] or "Z").upper().replace("UTC", "Z")
    try:
        moment = datetime.fromisoformat(f"{found['date'] or '1970-01-01T'}{found['clock']}{zone}")
    except ValueError:
        raise problem from None
    seconds = (moment - _EPOCH) // timedelta(seconds=1)
    style = f"a date {'with' if found['zone'] else 'without'} a time zone"
    fraction = int((found["fraction"] or "").ljust(DIGITS, "0"))
    return style if found["date"] else _TIME_OF_DAY, seconds * SECOND + fraction
