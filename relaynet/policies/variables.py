"""The variables of Hsu's primal-dual scheduler: one for each waiting packet, on a stack.

A variable grows from 0 to 1 over floor(C) updates. Up to C of them grow at once, and visiting each
in every slot would be slow. So where there are many, an update applies the same rule to their sum,
and keeps a bound on the rounding error of that sum. The caller asks for the exact sum where the
difference could matter.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate, repeat
from operator import mul
from typing import Final

from relaynet.core.built_in import BuiltIn

# Variables are whole multiples of 1/ONE. A finished one has then grown by exactly 1, and no
# rounding error builds up over a long run.
ONE: Final = 2**48
# The most by which one update of one variable strays from the rule, in multiples of 1/ONE. Four
# rounded levels add 1/2 each, the two int() in `update` 1 each, and floats less than 1 in all.
ROUNDING: Final = 5
_FEW: Final = 8  # Up to this many variables, adding them up is quicker than the estimate.


def theta(cost: float) -> float:
    return _powers(cost)[-1] - 1


@lru_cache(maxsize=64)
def levels(cost: float) -> tuple[float, ...]:
    """The update rule: a variable's value after 0, 1, ..., floor(C) updates. C is at least 1."""
    powers = _powers(cost)
    return tuple((power - 1) / (powers[-1] - 1) for power in powers)


@lru_cache(maxsize=64)
def _whole_levels(cost: float) -> tuple[int, ...]:
    return tuple(round(level * ONE) for level in levels(cost))


def _powers(cost: float) -> list[float]:
    # Multiplication gives the same bits on every platform, which pow() does not.
    return list(accumulate(repeat(1 + 1 / cost, math.floor(cost)), mul, initial=1.0))


@dataclass
class Variables(BuiltIn):
    cost: float
    stack: deque[int] = field(default_factory=deque)  # for each variable, `updates` at its push
    updates: int = 0
    total: int = 0  # the sum of the variables on the stack, give or take `error`
    error: int = 0

    def push(self, count: int) -> None:
        self.stack += (self.updates,) * count

    def pop(self, count: int) -> None:
        stack, values = self.stack, _whole_levels(self.cost)
        while count and stack:
            self.total -= values[self.updates - stack.pop()]
            count -= 1

    def update(self) -> int:
        """Update every variable, and return an estimate of how much they grew together."""
        stack, values, before = self.stack, _whole_levels(self.cost), self.total
        self.updates = now = self.updates + 1
        if len(stack) <= _FEW:
            total = self.error = 0
            for pushed in stack:
                total += values[now - pushed]
        else:
            total = before + int(before / self.cost) + len(stack) * values[1]
            self.error += int(self.error / self.cost) + len(stack) * ROUNDING
        self.total = total
        self._drop_finished()
        return total - before

    def correct(self) -> int:
        """Make `total` exact, and return the growth that the estimates so far have missed."""
        missed = self.total_after(0) - self.total
        self.total += missed
        self.error = 0
        return missed

    def total_after(self, updates: int) -> int:
        """The exact sum of the variables that are now on the stack, after this many updates."""
        values, now, total = _whole_levels(self.cost), self.updates + updates, 0
        for pushed in self.stack:
            total += values[now - pushed] if now - pushed < len(values) else ONE
        return total

    def updates_within(self, growth: int) -> int:
        """The most updates, up to floor(C), that add no more than `growth` to `total`."""
        low, high = 0, math.floor(self.cost)
        while low < high:
            middle = (low + high + 1) // 2
            if self.total_after(middle) - self.total <= growth:
                low = middle
            else:
                high = middle - 1
        return low

    def skip(self, updates: int) -> int:
        """Make this many updates at once, and return the growth, as `update` and `correct` do."""
        growth = self.total_after(updates) - self.total
        self.updates += updates
        self.total += growth
        self.error = 0
        self._drop_finished()
        return growth

    def _drop_finished(self) -> None:
        stack, finished = self.stack, self.updates - math.floor(self.cost)
        while stack and stack[0] <= finished:
            stack.popleft()
            self.total -= ONE
