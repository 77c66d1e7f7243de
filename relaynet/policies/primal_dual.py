"""Hsu's randomized online scheduler (arXiv 1911.08078). docs/model.md gives the reading.

Each waiting packet has a variable that grows from 0 to 1 over floor(C) updates. A partner takes the
newest variable off the stack. An uncoded frame is owed each time the sum x of all growth passes
u, u + 1, u + 2, and so on. The stack only sets the number of frames; the real queues stay FIFO.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate, pairwise, repeat
from operator import mul
from typing import Final, Literal

Wait = Literal["both", "left", "right"]

# Variables are whole multiples of 1/ONE. A finished one then adds exactly 1 to x, and no rounding
# error builds up over a long run.
ONE: Final = 2**48


def theta(cost: float) -> float:
    return _powers(cost)[-1] - 1


@lru_cache(maxsize=64)
def levels(cost: float) -> tuple[float, ...]:
    """The update rule: a variable's value after 0, 1, ..., floor(C) updates. C is at least 1."""
    powers = _powers(cost)
    return tuple((power - 1) / (powers[-1] - 1) for power in powers)


def _powers(cost: float) -> list[float]:
    # Multiplication gives the same bits on every platform, which pow() does not.
    return list(accumulate(repeat(1 + 1 / cost, math.floor(cost)), mul, initial=1.0))


@dataclass(slots=True)
class PrimalDual:
    """Make one with `PrimalDual.new`."""

    gains: list[int]  # what a variable's first, second, ... update adds to x
    gap: int  # u - x
    wait: Wait
    stack: deque[int] = field(default_factory=deque)  # for each variable, `updates` at its push
    updates: int = 0
    owed: int = 0

    @classmethod
    def new(cls, cost: float, u: float, wait: Wait = "both") -> "PrimalDual":
        """For C > 1; below that, waiting never pays."""
        marks = [round(level * ONE) for level in levels(cost)]
        gains = [after - before for before, after in pairwise(marks)]
        return cls(gains, min(round(u * ONE), ONE - 1), wait)

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int) -> int:
        if self.wait == "both":
            forced, surplus = (q2, q1 - q2) if q1 > q2 else (q1, q2 - q1)
            if a1 != a2:  # Equal arrivals pair up with each other, and change nothing.
                self._pair_up(q1 - a1 - q2 + a2, a1, a2)
        else:
            waiting, arrived, urgent = (q1, a1, q2) if self.wait == "left" else (q2, a2, q1)
            forced = min(urgent, room)
            surplus = max(waiting - forced, 0)
            self._push(arrived)
            self._pop(forced)
        if room > forced and self.stack:
            self._update()
        if self.owed > surplus:
            self.owed = surplus
        if room <= forced:
            return room
        uncoded = self.owed if self.owed < room - forced else room - forced
        self.owed -= uncoded
        return forced + uncoded

    def _pair_up(self, balance: int, a1: int, a2: int) -> None:
        """Take in a slot's arrivals, given Q1 - Q2 before them."""
        left_waits = balance > 0 if balance else a1 > a2
        surplus, same, other = (balance, a1, a2) if left_waits else (-balance, a2, a1)
        if same > other:
            self._push(same - other)
            return
        paired = min(other - same, surplus)
        self._pop(paired)
        self.owed = min(self.owed, surplus - paired)
        self._push(other - same - paired)  # The waiting side has flipped.

    def _push(self, count: int) -> None:
        self.stack.extend([self.updates] * count)

    def _pop(self, count: int) -> None:
        for _ in range(min(count, len(self.stack))):
            self.stack.pop()

    def _update(self) -> None:
        stack, gains, now, gap = self.stack, self.gains, self.updates, self.gap
        for pushed in stack:
            gap -= gains[now - pushed]
        self.updates = now = now + 1
        while stack and now - stack[0] == len(gains):  # It has reached 1.
            stack.popleft()
        if gap < 0:
            self.owed -= gap // ONE
            gap %= ONE
        self.gap = gap
