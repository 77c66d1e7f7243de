import random
from itertools import chain, repeat

import numpy as np
import pytest
from scipy.optimize import linprog

from relaynet.audit.optimum import optimal_ledger
from relaynet.core.ledger import Prices
from relaynet.errors import RunError


def random_case(rng, longest):
    slots, burst, busy = rng.randint(1, longest), rng.choice([1, 1, 2, 4]), rng.random()
    capacity, off = rng.choice([1, 1, 2, 3, 100]), rng.choice([0, 0.2, 0.6])
    counts = [rng.randint(1, burst) * (rng.random() < busy / 2) for _ in range(2 * slots)]
    arrivals = list(zip(counts[::2], counts[1::2], strict=True))
    rooms = [capacity * (rng.random() >= off) for _ in range(slots + 3)]
    return arrivals, rooms + [capacity] * sum(counts)


def solve_lp(arrivals, rooms, cost):
    """The variables are D, Q1 and Q2, each for every slot."""
    n = len(rooms)
    arrived = np.array(arrivals + [(0, 0)] * (n - len(arrivals))).T.ravel()
    frames, change, none = -np.eye(n), np.eye(n, k=-1) - np.eye(n), np.zeros((n, n))
    rows = np.block([[frames, change, none], [frames, none, change]])
    bounds = [(0, room) for room in rooms] + ([(0, None)] * (n - 1) + [(0, 0)]) * 2
    return linprog([cost] * n + [1] * 2 * n, rows, -arrived, bounds=bounds).fun


def try_every_schedule(arrivals, rooms, prices):
    best = {(0, 0): 0}
    for (a1, a2), room in zip(chain(arrivals, repeat((0, 0))), rooms, strict=False):
        before, best = best, {}
        for (q1, q2), paid in before.items():
            q1, q2 = q1 + a1, q2 + a2
            for frames in range(min(room, max(q1, q2)) + 1):
                coded, left = min(frames, q1, q2), (max(q1 - frames, 0), max(q2 - frames, 0))
                cost = paid + coded * prices.coded + (frames - coded) * prices.uncoded + sum(left)
                best[left] = min(best.get(left, cost), cost)
    return best[0, 0]


@pytest.mark.parametrize("cost", [0, 0.5, 1, 2, 3.7, 10, 25])
def test_it_equals_an_lp_solver(cost):
    rng = random.Random(cost)
    for _ in range(40):
        arrivals, rooms = random_case(rng, 40)
        found = optimal_ledger(arrivals, rooms, cost).total_cost(Prices(cost, cost))
        assert found == pytest.approx(solve_lp(arrivals, rooms, cost))


@pytest.mark.parametrize("pair", [(10, 12), (5, 2), (4, 0), (3, 5.5), (3, 6), (3, 9), (0, 4)])
def test_with_separate_prices_it_equals_the_best_of_all_schedules(pair):
    rng, prices = random.Random(str(pair)), Prices(*pair)
    for _ in range(40):
        arrivals, rooms = random_case(rng, 12)
        found = optimal_ledger(arrivals, rooms, prices.saving).total_cost(prices)
        assert found == pytest.approx(try_every_schedule(arrivals, rooms, prices))


def test_rooms_that_end_too_soon_are_an_error():
    with pytest.raises(RunError, match="rooms end"):
        optimal_ledger([(2, 0)], [1], 10)
