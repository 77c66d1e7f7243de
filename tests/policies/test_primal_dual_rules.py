"""The policy against the steps of docs/theory/model.md, followed one by one in exact fractions."""

import math
import random
from fractions import Fraction

import pytest

from relaynet import build_scenario
from relaynet.core.scheduler import Scheduler
from relaynet.scenario.policies import build_policy


class ByTheBook:
    def __init__(self, cost, u, wait):
        powers = [(1 + 1 / Fraction(cost)) ** k for k in range(math.floor(cost) + 1)]
        self.values = [(power - 1) / (powers[-1] - 1) for power in powers]
        self.u, self.wait = Fraction(u), wait
        self.x, self.debt, self.stack = 0, 0, []  # The stack has each variable's updates.

    def decide(self, q1, q2, a1, a2, room):
        if self.wait == "both":
            self.take_in((q1 - a1) - (q2 - a2), a1, a2)
            at_once, surplus = min(q1, q2, room), abs(q1 - q2)
        else:
            waiting, arrived, other = (q1, a1, q2) if self.wait == "left" else (q2, a2, q1)
            at_once = min(other, room)
            surplus = max(waiting - at_once, 0)
            self.stack += [0] * arrived
            self.pop(at_once)
        if at_once < room:
            self.update()
        self.debt = min(self.debt, surplus)
        paid = min(self.debt, room - at_once)
        self.debt -= paid
        return at_once + paid

    def take_in(self, balance, a1, a2):
        same, other = (a1, a2) if (balance or a1 - a2) > 0 else (a2, a1)
        self.stack += [0] * same
        met = min(other, abs(balance) + same)
        self.pop(met)
        self.debt = min(self.debt, abs(balance) + same - met)
        self.stack += [0] * (other - met)

    def pop(self, count):
        self.stack = self.stack[: max(len(self.stack) - count, 0)]

    def update(self):
        passed = math.ceil(self.x - self.u)
        for place, updates in enumerate(self.stack):
            if self.values[updates] < 1:
                self.x += self.values[updates + 1] - self.values[updates]
                self.stack[place] += 1
        self.debt += math.ceil(self.x - self.u) - passed


@pytest.mark.parametrize("wait", ["both", "left", "right"])
@pytest.mark.parametrize(("cost", "u"), [(1.5, 0.23), (2, 0.77), (4.5, 0.51), (10, 0.13)])
def test_it_sends_what_the_steps_of_the_model_give(cost, u, wait):
    scenario = build_scenario({"cost": cost, "policy": {"u": u, "wait": wait}})
    real, book = Scheduler(build_policy(scenario, 1)), Scheduler(ByTheBook(cost, u, wait))
    rng = random.Random(1)
    for slot in range(1, 400):
        arrivals = [rng.choice([0, 0, 0, 0, 1, 3]) for _ in range(2)]
        room = rng.choice([0, 1, 2, 3, 50])
        assert real.step(slot, *arrivals, room, False) == book.step(slot, *arrivals, room, False)
