"""Learns the chances of what the next slot brings, from how long each flow has been silent.

A flow's *age* is the slots since its last arrival, and ages fall into *bands*. Against a quiet
slot, the odds of a left arrival, a right one and both are each a product of factors, one from each
of six tables. The ages choose a *row* of each table. A coarse table has few rows, and so learns
soon; a fine one adds detail later.

Floats are only added, multiplied and divided, so every platform learns alike.
"""

from dataclasses import dataclass, field
from typing import Final

from relaynet.core.built_in import BuiltIn

# The chances of a left arrival alone, a right one alone, both, and a quiet slot.
Chances = tuple[tuple[float, float], float, float]

# The band of each age up to 33. All greater ages are in the last band too.
_BAND_OF_AGE: Final = (*range(9), *[9] * 8, *[10] * 16, 11)
_LONG_AGO: Final = len(_BAND_OF_AGE) - 1
BANDS: Final = _BAND_OF_AGE[-1] + 1

_PRIOR_ODDS_ALONE: Final = 0.1
_PRIOR_ODDS_BOTH: Final = 0.02
_LEAST_FACTOR: Final = 1e-6
_GREATEST_FACTOR: Final = 1e6


def band(age: int) -> int:
    return _BAND_OF_AGE[age if age < _LONG_AGO else _LONG_AGO]


@dataclass
class Row(BuiltIn):
    left: float = 1.0
    right: float = 1.0
    both: float = 1.0
    arrivals: int = 0  # the slots with an arrival that it has learnt from

    def rate(self) -> float:
        """A row learns quickly at first, and never stops learning."""
        return 0.005 + 10 / (20 + self.arrivals)


def _rows(count: int) -> list[Row]:
    return [Row() for _ in range(count)]


@dataclass
class Rhythm(BuiltIn):
    left_age: int = _LONG_AGO
    right_age: int = _LONG_AGO
    always: Row = field(default_factory=Row)
    by_left: list[Row] = field(default_factory=lambda: _rows(BANDS))
    by_right: list[Row] = field(default_factory=lambda: _rows(BANDS))
    by_younger: list[Row] = field(default_factory=lambda: _rows(BANDS))
    by_pair: list[Row] = field(default_factory=lambda: _rows(BANDS * BANDS))
    by_last_heard: list[Row] = field(default_factory=lambda: _rows(3))  # left, right or both

    def chances(self, quiet_slots: int) -> Chances:
        """For the slot that follows this many more quiet ones."""
        return _chances(self._rows_after(quiet_slots))

    def observe(self, left: bool, right: bool) -> None:
        """Learn from whether each flow had an arrival in this slot, and move the ages on."""
        if not (left or right):
            self.observe_silence(1)
            return
        rows = self._rows_after(0)
        (p_left, p_right), p_both, _ = _chances(rows)
        left_error = (left and not right) - p_left
        right_error = (right and not left) - p_right
        both_error = (left and right) - p_both
        for row in rows:
            rate = row.rate()
            row.left = _scaled(row.left, rate * left_error)
            row.right = _scaled(row.right, rate * right_error)
            row.both = _scaled(row.both, rate * both_error)
            row.arrivals += 1
        self.left_age = 0 if left else self.left_age + 1
        self.right_age = 0 if right else self.right_age + 1

    def observe_silence(self, slots: int) -> None:
        """`observe` for quiet slots, with `_scaled` inlined: on a radio, nearly all are quiet."""
        rows: tuple[Row, ...] = ()
        for _ in range(slots):
            if not rows or self.left_age <= _LONG_AGO or self.right_age <= _LONG_AGO:
                rows = self._rows_after(0)
            (p_left, p_right), p_both, _p_quiet = _chances(rows)
            for row in rows:
                rate = row.rate()
                left, right = row.left / (1 + rate * p_left), row.right / (1 + rate * p_right)
                both = row.both / (1 + rate * p_both)
                row.left = left if left > _LEAST_FACTOR else _LEAST_FACTOR
                row.right = right if right > _LEAST_FACTOR else _LEAST_FACTOR
                row.both = both if both > _LEAST_FACTOR else _LEAST_FACTOR
            self.left_age += 1
            self.right_age += 1

    def _rows_after(self, quiet_slots: int) -> tuple[Row, ...]:
        left, right = self.left_age + quiet_slots, self.right_age + quiet_slots
        x, y = band(left), band(right)
        return (
            self.always,
            self.by_left[x],
            self.by_right[y],
            self.by_younger[x if x < y else y],
            self.by_pair[x * BANDS + y],
            self.by_last_heard[0 if left < right else 1 if right < left else 2],
        )


def _chances(rows: tuple[Row, ...]) -> Chances:
    left, right, both = _PRIOR_ODDS_ALONE, _PRIOR_ODDS_ALONE, _PRIOR_ODDS_BOTH
    for row in rows:
        left *= row.left
        right *= row.right
        both *= row.both
    total = 1 + left + right + both
    return (left / total, right / total), both / total, 1 / total


def _scaled(factor: float, step: float) -> float:
    """About factor * exp(step), but exp() does not give the same bits everywhere."""
    if step > 0:
        factor *= 1 + step
        return factor if factor < _GREATEST_FACTOR else _GREATEST_FACTOR
    factor /= 1 - step
    return factor if factor > _LEAST_FACTOR else _LEAST_FACTOR
