"""The policy with the best guarantee when both flows wait, proved in docs/theory/guarantees.md.

Each arrival with no partner in its own slot leaves a *mark* on its flow's stack, and takes the top
mark off the other flow's. The younger the mark that it takes, the older its own starts. The relay
holds one packet for each mark that is younger than its flow's *limit*. One draw sets both limits,
and the higher one is, the lower is the other.
"""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise

from mypy_extensions import mypyc_attr

from relaynet.core.built_in import FOREVER, BuiltIn, SlotPolicy
from relaynet.core.line import LEFT, OPPOSITE, RIGHT


@dataclass
class Marks(BuiltIn):
    """The two stacks. Their ages depend on the arrivals alone, and not on the draw."""

    cost: float
    # For each mark, the value that `now` had when its age was 0. The youngest is on top.
    stacks: tuple[deque[float], deque[float]] = field(default_factory=lambda: (deque(), deque()))
    now: int = 0

    def step(self, a1: int, a2: int) -> list[float]:
        """Take in a slot. Return the age of each mark that an arrival took, or C if it had none."""
        self.now = self.now + 1 if any(self.stacks) else 0  # Small floats round less.
        expired = self.now - self.cost
        for stack in self.stacks:
            while stack and stack[0] <= expired:
                stack.popleft()
        if a1 == a2:
            return []
        flow = LEFT if a1 > a2 else RIGHT
        own, other = self.stacks[flow], self.stacks[OPPOSITE[flow]]
        ages = [self.now - other.pop() if other else self.cost for _ in range(abs(a1 - a2))]
        own.extend([expired + age for age in ages])
        return ages

    def younger_than(self, flow: int, age: float) -> int:
        stack = self.stacks[flow]
        return len(stack) - bisect_right(stack, self.now - age)


@mypyc_attr(allow_interpreted_subclasses=True)
@dataclass
class Balanced(SlotPolicy):
    """Make one with `Balanced.new`."""

    marks: Marks
    limits: tuple[float, float]  # by flow

    @classmethod
    def new(cls, cost: float, draw: float) -> "Balanced":
        """For C > 1, and a draw between 0 and `draw_range`."""
        limits = cost - 1 - draw / 2, cost - 1 - (draw_range(cost) - draw) / 2
        return cls(Marks(cost), limits)

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int) -> int:
        self.marks.step(a1, a2)
        flow, longer, pairs = (LEFT, q1, q2) if q1 > q2 else (RIGHT, q2, q1)
        if longer == pairs:
            return min(room, pairs)
        return min(room, max(pairs, longer - self.marks.younger_than(flow, self.limits[flow])))

    def patience(self, q1: int, q2: int) -> int:
        if not (q1 or q2):
            return FOREVER
        flow = LEFT if q1 else RIGHT
        age = self.marks.now - self.marks.stacks[flow][-(q1 + q2)]  # of the oldest that holds one
        return max(int(self.limits[flow] - age) - 1, 0)  # One slot less allows for rounding.

    def skip(self, q1: int, q2: int, slots: int) -> None:
        # One step lets old marks expire, and the next sets `now` back to 0 if none is left.
        self.marks.now += max(slots - 2, 0)
        for _ in range(min(slots, 2)):
            self.marks.step(0, 0)


def draw_range(cost: float) -> float:
    return 3 * cost - 1


def chance_held(cost: float, age: float) -> float:
    """The chance, over the draw, that a mark of this age is younger than its flow's limit."""
    return 2 * max(cost - 1 - age, 0) / draw_range(cost)


def distinct_draws(cost: float) -> list[tuple[float, float]]:
    """One draw, and its chance, for each span of draws in which the policy acts alike."""
    width = draw_range(cost)
    ages = [whole + part for whole in range(math.ceil(cost)) for part in (0.0, cost % 1)]
    edges = {2 * max(cost - 1 - age, 0) for age in ages}
    edges |= {width - edge for edge in edges}
    return [((low + high) / 2, (high - low) / width) for low, high in pairwise(sorted(edges))]


def factor(cost: float) -> float:
    """The most that the expected cost can be, over the offline optimum."""
    part = cost % 1
    return (4 * cost - 2 + part * (1 - part) / cost) / draw_range(cost)
