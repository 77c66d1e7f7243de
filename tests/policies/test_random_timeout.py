"""The theorem, in exact fractions: the real policy runs with every hold, each at its chance."""

import math
from collections import Counter
from fractions import Fraction
from itertools import count, repeat

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relaynet import build_scenario
from relaynet.audit.means import mean_of_random_timeout
from relaynet.audit.optimum import optimal_ledger
from relaynet.core.ledger import Prices
from relaynet.core.scheduler import UNLIMITED, Scheduler
from relaynet.policies.random_timeout import chances, draw_hold, factor
from relaynet.policies.timeout import Timeout
from relaynet.scenario.policies import build_policy

counts = st.sampled_from([0, 0, 0, 0, 1, 1, 3])
traffic = st.lists(st.tuples(counts, counts), max_size=40)
# In quarters, which floats hold exactly.
PRICES = [
    Prices(*pair) for pair in [(2, 2), (10, 10), (1.25, 1.25), (4.5, 4.5), (10, 13), (6, 8.25)]
]


def weights(prices):
    cost = Fraction(prices.saving)
    return [min(1, cost - hold) / (cost + hold) for hold in range(math.ceil(cost))]


def bound(prices):
    return 1 / sum(weights(prices))


def play(hold, arrivals):
    """The ledger, and the last slot that ended with a packet."""
    relay, last_held = Scheduler(Timeout(hold)), 0
    for slot, arrived in zip(count(1), [*arrivals, *[(0, 0)] * hold]):
        relay.step(slot, *arrived, UNLIMITED, False)
        last_held = slot if relay.q1 or relay.q2 else last_held
    assert relay.q1 == relay.q2 == 0
    return relay.ledger, last_held


def expected_cost(arrivals, prices):
    costs = [Fraction(play(hold, arrivals)[0].total_cost(prices)) for hold in range(20)]
    return bound(prices) * sum(w * cost for w, cost in zip(weights(prices), costs, strict=False))


def optimum(arrivals, prices):
    return Fraction(optimal_ledger(arrivals, repeat(UNLIMITED), prices.saving).total_cost(prices))


@pytest.mark.parametrize("prices", PRICES, ids=str)
@settings(max_examples=40)
@given(traffic)
def test_the_expected_cost_is_at_most_r_times_the_optimum(prices, arrivals):
    assert expected_cost(arrivals, prices) <= bound(prices) * optimum(arrivals, prices)


@pytest.mark.parametrize("cost", [1.25, 4.5, 10])
def test_a_lone_packet_reaches_the_bound(cost):
    prices = Prices(cost, cost)
    assert expected_cost([(1, 0)], prices) == bound(prices) * optimum([(1, 0)], prices)


def test_the_bound_needs_a_coded_frame_to_cost_at_least_an_uncoded_one():
    prices, arrivals = Prices(uncoded=5, coded=0), [(1, 0), (0, 1)]
    assert expected_cost(arrivals, prices) > bound(prices) * optimum(arrivals, prices)


@settings(max_examples=50)
@given(traffic, st.sampled_from(PRICES))
def test_the_mean_that_an_audit_shows_is_that_of_the_real_policy(arrivals, prices):
    mean = mean_of_random_timeout([a1 for a1, _ in arrivals], [a2 for _, a2 in arrivals], prices)
    assert mean.cost == pytest.approx(float(expected_cost(arrivals, prices)))
    assert mean.last_held == max(play(hold, arrivals)[1] for hold in range(len(weights(prices))))


@pytest.mark.parametrize(("cost", "value"), [(5, 1.341), (10, 1.391), (100_000, 1 / math.log(2))])
def test_the_factor_tends_to_1_over_ln_2(cost, value):
    assert factor(cost) == pytest.approx(value, abs=5e-4)


@pytest.mark.parametrize("prices", PRICES, ids=str)
def test_each_hold_is_drawn_with_the_chance_that_the_proof_needs(prices):
    wanted = [float(bound(prices) * weight) for weight in weights(prices)]
    drawn = Counter(draw_hold(prices.saving, (k + 0.5) / 1000) for k in range(1000))
    assert [drawn[hold] / 1000 for hold in sorted(drawn)] == pytest.approx(wanted, abs=1e-3)
    assert chances(prices.saving) == pytest.approx(wanted)


def test_each_relay_draws_its_own_hold_below_what_coding_saves():
    keys = {"relays": 60, "policy": "random-timeout", "cost": 10, "coded_cost": 16.5}
    scenario = build_scenario(keys)
    assert {build_policy(scenario, relay).hold for relay in scenario.relay_ids} == {0, 1, 2, 3}
