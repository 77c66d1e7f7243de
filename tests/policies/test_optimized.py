from fractions import Fraction
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relaynet import InputError, build_scenario
from relaynet.limits import MAX_COST
from relaynet.policies.optimized import best_limits
from relaynet.policies.threshold import Threshold
from relaynet.scenario.policies import build_policy
from relaynet.sim.memory import run_in_memory
from tests.support import bernoulli, pattern


def long_run_cost(cost, p1, p2, left, right):
    """Straight from the stationary distribution of the surplus."""
    up, down = p1 * (1 - p2), p2 * (1 - p1)
    weights = {k: (up / down) ** k for k in range(-right, left + 1)}
    holding = sum(abs(k) * weight for k, weight in weights.items())
    return cost * p1 + (cost * down * weights[-right] + holding) / sum(weights.values())


def policy(**keys):
    return build_policy(build_scenario({"policy": "optimized-threshold", **keys}), 1)


@pytest.mark.parametrize(
    ("p2", "limits", "cost"),
    [
        (0.1, (0, 4), 5.125),
        (0.3, (0, 2), 5.665),
        (0.5, (1, 1), 6.500),
        (0.7, (2, 0), 7.665),
        (0.9, (4, 0), 9.125),
    ],
)
def test_the_table_of_the_model(p2, limits, cost):
    keys = {"relays": 1, "slots": 40_000, "traffic": bernoulli(0.5, p2)}
    scenario = build_scenario({"policy": "optimized-threshold", **keys})
    assert policy(**keys) == Threshold(*limits)
    assert long_run_cost(10, 0.5, p2, *limits) == pytest.approx(cost, abs=5e-4)
    assert run_in_memory(scenario).total_cost / 40_000 == pytest.approx(cost, rel=0.015)


@given(st.integers(0, 40), st.integers(1, 19), st.integers(1, 19))
def test_no_other_pair_costs_less(half_costs, twentieths1, twentieths2):
    point = half_costs / 2, twentieths1 / 20, twentieths2 / 20
    least = min(long_run_cost(*point, *pair) for pair in product(range(22), repeat=2))
    assert long_run_cost(*point, *best_limits(*point)) == pytest.approx(least, rel=1e-12)


def test_no_neighbouring_pair_costs_less_at_the_largest_cost():
    p1, p2 = Fraction(1, 2), Fraction(501, 1000)
    left, right = best_limits(MAX_COST, float(p1), float(p2))
    steps = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]
    own, *others = (long_run_cost(MAX_COST, p1, p2, left + i, right + j) for i, j in steps)
    assert own < min(others)


@pytest.mark.parametrize("rates", list(product([0, 1e-300, 0.5, 1], repeat=2)))
def test_extreme_rates_give_limits_within_the_cost(rates):
    assert all(0 <= limit <= MAX_COST for limit in best_limits(MAX_COST, *rates))


def test_it_uses_the_mean_of_a_noisy_rate_and_the_saving_of_a_coded_frame():
    assert policy(traffic=bernoulli(0.5, 0.1, variance=100)) == Threshold(1, 1)
    assert policy(traffic=bernoulli(0.5, 0.1), cost=12, coded_cost=14) == Threshold(0, 4)


@pytest.mark.parametrize(
    ("keys", "need"),
    [
        ({"capacity": 2}, "capacity = 1"),
        ({"capacity": "unlimited"}, "capacity = 1"),
        ({"traffic": {"left": pattern(1), "right": {"kind": "bernoulli"}}}, "bernoulli"),
    ],
)
def test_it_is_refused_where_the_closed_form_does_not_hold(keys, need):
    with pytest.raises(InputError, match=f"optimized-threshold needs .*{need}"):
        policy(**keys)
