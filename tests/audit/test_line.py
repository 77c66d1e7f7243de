"""The bounds on a line's optimum, against a search of all schedules."""

import math
import random
import time
from fractions import Fraction
from heapq import heappop, heappush
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest

from relaynet.audit.line import program, traffic
from relaynet.audit.line.bounds import Bounds
from relaynet.audit.line.costs import Costs
from relaynet.audit.line.program import Program
from relaynet.audit.line.solver import solve
from relaynet.core.ledger import Prices

CODING_SAVES = [(3, 3), (3, 3), (2, 2), (5, 5), (0, 0), (0.5, 0.5), (2.3, 2.3), (2, 0), (3, 4.1)]
CODING_LOSES = [(1, 6), (0, 3), (2, 4.5), (3, 3)]


class Case(NamedTuple):
    left: dict
    right: dict
    prices: list
    capacity: int = 1
    off: frozenset = frozenset()  # of (relay from 0, slot)

    def room(self, relay, slot):
        return 0 if (relay, slot) in self.off else self.capacity

    def bounds(self):
        rooms = [lambda slot, i=i: self.room(i, slot) for i in range(len(self.prices))]
        return Bounds(self.left, self.right, rooms, Costs(Prices(*pair) for pair in self.prices))

    def solved(self, solver=solve):
        bounds = self.bounds()
        bounds.tighten(solver, time.monotonic() + 1000)
        return bounds.lower(), bounds.upper()


def random_case(rng, prices, slots=7):
    relays, capacity, off = rng.randint(1, 3), rng.choice([1, 1, 2, 99]), rng.choice([0, 0, 0.3])
    left, right = (
        {
            rng.randint(1, slots): rng.choice([1, 1, min(capacity, 2)])
            for _ in range(rng.randint(1, 3))
        }
        for _ in range(2)
    )
    cells = product(range(relays), range(1, slots + 12))
    windows = frozenset(cell for cell in cells if rng.random() < off)
    return Case(left, right, rng.choices(prices, k=relays), capacity, windows)


def search_all_schedules(case):
    """Dijkstra's algorithm over the line's states. It has no horizon."""
    prices = [[round(10 * price) for price in pair] for pair in case.prices]
    last, idle = max([*case.left, *case.right]), ((0, 0),) * len(prices)
    steady = max([last, *(slot for _, slot in case.off)]) + 1  # All slots from here are alike.
    heap, seen = [(0, 1, idle)], set()
    while True:
        paid, slot, before = heappop(heap)
        if slot > last and before == idle:
            return Fraction(paid, 10)
        if (slot, before) in seen:
            continue
        seen.add((slot, before))
        queues = [list(pair) for pair in before]
        queues[0][0] += case.left.get(slot, 0)
        queues[-1][1] += case.right.get(slot, 0)
        choices = (range(min(case.room(i, slot), max(q)) + 1) for i, q in enumerate(queues))
        for frames in product(*choices):
            cost, after = paid, [[0, 0] for _ in range(len(prices) + 2)]
            for i, (d, (q1, q2), (uncoded, coded)) in enumerate(
                zip(frames, queues, prices, strict=True), 1
            ):
                x, y = min(d, q1), min(d, q2)
                cost += min(x, y) * coded + abs(x - y) * uncoded + 10 * (q1 - x + q2 - y)
                after[i][0] += q1 - x
                after[i][1] += q2 - y
                after[i + 1][0] += x
                after[i - 1][1] += y
            heappush(heap, (cost, min(slot + 1, steady), tuple(map(tuple, after[1:-1]))))


def sizes(quick, full):
    return pytest.mark.parametrize("cases", [quick, pytest.param(full, marks=pytest.mark.slow)])


@sizes(4, 80)
@pytest.mark.parametrize("prices", [CODING_SAVES, CODING_LOSES], ids=["saves", "loses"])
def test_on_tiny_lines_both_bounds_are_the_best_of_all_schedules(prices, cases):
    rng = random.Random(cases)
    for case in (random_case(rng, prices, rng.choice([5, 9, 30])) for _ in range(cases)):
        assert case.solved() == (search_all_schedules(case),) * 2, case


def test_where_fractions_of_a_frame_would_be_cheaper_whole_ones_are_found():
    case = Case({1: 1}, {2: 1}, [(3, 3)] * 3)
    relaxed_only = lambda piece, costs, whole, s: None if whole else solve(piece, costs, whole, s)  # noqa: E731
    assert case.solved(relaxed_only)[0] == 15
    assert case.solved() == (16, 16)


@sizes(15, 300)
@pytest.mark.parametrize("prices", [CODING_SAVES, CODING_LOSES], ids=["saves", "loses"])
def test_the_bounds_are_true_for_any_horizon_split_and_early_stop(prices, cases, monkeypatch):
    rng, apart = random.Random(cases), 0
    for case in (random_case(rng, prices, 14) for _ in range(cases)):
        silence, longest, calls = rng.randint(0, 5), rng.randint(2, 12), rng.choice([0, 1, 2, 99])
        monkeypatch.setattr(traffic, "long_silence", lambda costs, n=silence: n)
        monkeypatch.setattr(traffic, "longest_piece", lambda costs, n=longest: n)
        allowed = iter(range(calls))
        lower, upper = case.solved(
            lambda *a, n=allowed: None if next(n, None) is None else solve(*a)
        )
        assert lower <= search_all_schedules(case) <= upper, case
        apart += lower < upper
    assert apart


def program_of(case):
    costs = Costs(Prices(*pair) for pair in case.prices)
    rooms = [lambda slot, i=i: case.room(i, slot) for i in range(len(case.prices))]
    ((stretch, _),) = traffic.stretches(case.left, case.right, rooms, costs)
    return Program(stretch, costs)


@pytest.mark.parametrize("error", [1e-9, 1e-6, 1e-2, 10])
def test_wrong_dual_values_only_lower_the_bound(error, monkeypatch):
    def sloppy(*arguments, **keys):
        found = linprog(*arguments, **keys)
        for duals in (found.eqlin, found.ineqlin):
            duals.marginals = duals.marginals * (1 + error) + rng.normal(
                0, error, len(duals.marginals)
            )
        found.fun += error
        return found

    linprog, rng = program.linprog, np.random.default_rng(1)
    monkeypatch.setattr(program, "linprog", sloppy)
    lower = program_of(Case({1: 1}, {3: 1}, [(10, 10)])).solve_relaxed(100).lower
    assert 12 - 1000 * error < lower <= 12


@pytest.mark.parametrize(
    ("excess", "wanted"), [(1e-5, 16), (-0.9, 16), (-3, 15), (50, 15), (-math.inf, 15)]
)
def test_only_the_bound_of_branch_and_bound_is_used_and_within_a_margin(
    excess, wanted, monkeypatch
):
    def sloppy(*arguments, **keys):
        found = milp(*arguments, **keys)
        found.mip_dual_bound += excess
        return found

    milp = program.milp
    monkeypatch.setattr(program, "milp", sloppy)
    assert Case({1: 1}, {2: 1}, [(3, 3)] * 3).solved() == (wanted, 16)


def test_a_plan_that_cannot_be_followed_costs_what_its_replay_costs():
    def dreaming(*arguments):
        found = solve(*arguments)
        return found._replace(plan=found.plan * 0, score=0, is_final=True)

    assert Case({1: 1}, {3: 1}, [(10, 10)]).solved(dreaming) == (12, 20)


def test_work_follows_the_packets_and_not_the_silence_between_them():
    starts, solved = range(1, 10**9, 10**7), []
    case = Case(dict.fromkeys(starts, 1), {slot + 4: 1 for slot in starts}, [(10, 10)] * 2)
    optimum = 100 * search_all_schedules(Case({1: 1}, {5: 1}, case.prices))
    assert case.solved(lambda *a: solved.append(len(a[0])) or solve(*a)) == (optimum, optimum)
    assert len(solved) <= 2 and max(solved) < 40


def test_with_no_solver_a_packet_that_is_stuck_for_long_is_still_paid_for():
    bounds = Case({1: 1}, {}, [(10, 10)] * 2, off={(1, t) for t in range(2, 502)}).bounds()
    assert (bounds.lower(), bounds.upper()) == (520, 520)


def test_a_line_with_no_traffic_costs_nothing():
    assert Case({}, {}, [(10, 10)] * 2).solved() == (0, 0)
