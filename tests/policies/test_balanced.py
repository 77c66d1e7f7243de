"""Both theorems. The real policy runs with every draw, and the means are exact fractions."""

import math
import random
from collections import Counter
from fractions import Fraction
from itertools import cycle, product, repeat
from statistics import fmean, stdev

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from relaynet import InputError, build_scenario, load_scenario, simulate
from relaynet.audit.means import mean_of_balanced
from relaynet.audit.optimum import optimal_ledger
from relaynet.core.ledger import Prices
from relaynet.core.scheduler import UNLIMITED, Scheduler
from relaynet.policies.balanced import Balanced, distinct_draws, factor
from relaynet.policies.catalog import CATALOG, FOR_SLOTS, BalancedOptions, Setting
from relaynet.scenario.policies import build_policy
from relaynet.sim.memory import run_in_memory
from tests.support import ROOT, pattern

counts = st.sampled_from([0, 0, 0, 0, 1, 1, 2, 7])
bursts = st.lists(st.tuples(counts, counts), max_size=30)
# In quarters, which floats hold exactly.
PRICES = [Prices(c, c) for c in (2, 3, 10, 1.25, 2.5, 4.75)] + [Prices(10, 13), Prices(6, 8.25)]


def pinned(cost, u):
    return BalancedOptions(u).build(Setting(cost, u=0.5))


def every_draw(cost):
    """Policies that are all as likely. Unless C is whole, they change at each quarter of a draw."""
    if cost == int(cost):
        return [pinned(cost, u) for u in range(3 * int(cost) - 1)]
    return [Balanced.new(cost, (k + 0.5) / 4) for k in range(int(4 * (3 * cost - 1)))]


def bound(cost):
    cost = Fraction(cost)
    return (4 * cost - 2 + cost % 1 * (1 - cost % 1) / cost) / (3 * cost - 1)


def play(policy, arrivals, cost):
    """The ledger, and the last slot that ended with a packet."""
    relay, last_held = Scheduler(policy), 0
    for slot, arrived in enumerate([*arrivals, *[(0, 0)] * math.ceil(cost)], 1):
        relay.step(slot, *arrived, UNLIMITED, False)
        last_held = slot if relay.q1 or relay.q2 else last_held
    assert relay.q1 == relay.q2 == 0
    return relay.ledger, last_held


def expected_cost(arrivals, prices):
    ledgers = [play(policy, arrivals, prices.saving)[0] for policy in every_draw(prices.saving)]
    return Fraction(sum(ledger.total_cost(prices) for ledger in ledgers)) / len(ledgers)


def optimum(arrivals, prices):
    return Fraction(optimal_ledger(arrivals, repeat(UNLIMITED), prices.saving).total_cost(prices))


@pytest.mark.parametrize(
    ("cost", "most", "slots"),
    [(2, 1, 4), (3, 2, 2)]
    + [
        pytest.param(*case, marks=pytest.mark.slow)
        for case in [(2, 1, 6), (3, 1, 6), (4, 1, 5), (5, 2, 3)]
    ],
)
def test_on_every_short_pattern_all_but_the_ready_pairs_cost_r_times_the_optimum(cost, most, slots):
    prices, r = Prices(cost, cost), Fraction(4 * cost - 2, 3 * cost - 1)
    for arrivals in product(product(range(most + 1), repeat=2), repeat=slots):
        pairs = cost * sum(map(min, arrivals))
        assert expected_cost(arrivals, prices) - pairs == r * (optimum(arrivals, prices) - pairs)


@settings(max_examples=60, deadline=None)
@given(bursts, st.sampled_from(PRICES))
def test_on_bursts_the_expected_cost_is_at_most_r_times_the_optimum(arrivals, prices):
    assert expected_cost(arrivals, prices) <= bound(prices.saving) * optimum(arrivals, prices)


@pytest.mark.slow
@pytest.mark.parametrize("cost", [1.25, 2.5, 3.75])
def test_where_c_is_not_whole_the_worst_short_pattern_is_at_the_bound(cost):
    prices = Prices(cost, cost)
    patterns = filter(any, product([None, (1, 0), (0, 1), (2, 0)], repeat=4))
    padded = ([slot or (0, 0) for slot in slots] for slots in patterns)
    assert max(expected_cost(a, prices) / optimum(a, prices) for a in padded) == bound(cost)


@pytest.mark.parametrize("cost", [1.25, 2, 4.5, 10])
def test_a_lone_packet_reaches_the_factor_that_an_audit_states(cost):
    ratio = expected_cost([(0, 1)], Prices(cost, cost)) / Fraction(cost)
    assert ratio == bound(cost) == pytest.approx(factor(cost))


def test_the_bound_needs_a_coded_frame_to_cost_at_least_an_uncoded_one():
    prices, arrivals = Prices(uncoded=5, coded=0), [(1, 0), (0, 1)]
    assert expected_cost(arrivals, prices) > bound(10) * optimum(arrivals, prices)


@settings(max_examples=40, deadline=None)
@given(bursts, st.sampled_from(PRICES))
@example([(1, 0), (0, 1)], Prices(10, 10))
def test_the_means_of_audit_and_worst_case_are_those_of_the_real_policy(arrivals, prices):
    cost, wanted = prices.saving, float(expected_cost(arrivals, prices))
    mean = mean_of_balanced([a1 for a1, _ in arrivals], [a2 for _, a2 in arrivals], prices)
    plays = [(play(Balanced.new(cost, u), arrivals, cost), p) for u, p in distinct_draws(cost)]
    assert mean.cost == pytest.approx(wanted)
    assert sum(p * ledger.total_cost(prices) for (ledger, _), p in plays) == pytest.approx(wanted)
    assert mean.last_held == max(last_held for (_, last_held), _ in plays)


def frames_by_the_rules(cost, u, slots):
    """The steps of docs/theory/guarantees.md, one by one, with every mark's age written out."""
    limits, stacks, queues = (
        (cost - 1 - u // 2, cost - 1 - (3 * cost - 2 - u) // 2),
        [[], []],
        [0, 0],
    )
    for a1, a2, room in slots:
        stacks = [[min(age + 1, cost) for age in stack] for stack in stacks]
        own, other = stacks if a1 > a2 else stacks[::-1]
        for _ in range(abs(a1 - a2)):
            own.append(cost - (other.pop() if other else cost))
        queues = [queues[0] + a1, queues[1] + a2]
        on = [
            sum(age < limit for age in stack) for stack, limit in zip(stacks, limits, strict=True)
        ]
        assert min(on) == 0
        longer = queues.index(max(queues))
        frames = min(room, max(min(queues), queues[longer] - on[longer]))
        queues = [max(queue - frames, 0) for queue in queues]
        yield frames


@settings(max_examples=60, deadline=None)
@given(
    st.integers(2, 12),
    st.integers(0, 99),
    st.lists(st.tuples(counts, counts, st.sampled_from([0, 1, 2, 50, 50])), min_size=20),
)
def test_with_any_room_it_follows_the_rules_of_the_page(cost, u, slots):
    u %= 3 * cost - 1
    relay = Scheduler(pinned(cost, u))
    sent = [max(relay.step(1, *slot, False)) for slot in slots]
    assert sent == list(frames_by_the_rules(cost, u, slots))


def test_its_state_covers_only_the_last_c_slots():
    policy = pinned(10, 0)
    for _ in range(100):
        policy.decide(1, 0, 1, 0, 1)
    assert sum(map(len, policy.marks.stacks)) == 10


def test_the_seed_makes_each_draw_as_likely_as_any_other():
    def waits(policy):
        return tuple(max(math.ceil(limit), 0) for limit in policy.limits)

    drawn = (BalancedOptions().build(Setting(10, (k + 0.5) / 290)) for k in range(290))
    assert Counter(map(waits, drawn)) == Counter(map(waits, every_draw(10) * 10))
    scenario = build_scenario({"policy": "balanced"})
    assert build_policy(scenario, 1) != build_policy(scenario, 2)


@pytest.mark.parametrize(
    ("u", "complaint"), [(29, "from 0 to 28 when C is 10"), (-1, "policy.u"), (0.3, "policy.u")]
)
def test_a_draw_that_cannot_come_is_refused(u, complaint):
    with pytest.raises(InputError, match=complaint):
        build_policy(build_scenario({"policy": {"name": "balanced", "u": u}}), 1)


def alternating(cost, packets, rng):
    """The lower bound's traffic."""
    flows = cycle([(1, 0), (0, 1)])
    for _ in range(packets):
        while rng.random() >= 1 / cost:
            yield 0, 0
        yield next(flows)


KEYS = {"threshold": {"left": 1, "right": 0}, "timeout": {"hold": 3}}


@pytest.mark.slow
@pytest.mark.parametrize("name", FOR_SLOTS)
def test_the_lower_bounds_traffic_costs_every_policy_c_a_packet(name):
    cost, packets, means = 5, 200, []
    for seed in range(60):
        setting = Setting(cost, (seed + 0.5) / 60, rates=(0.1, 0.1))
        relay = Scheduler(CATALOG[name](**KEYS.get(name, {})).build(setting))
        for arrived in alternating(cost, packets, random.Random(seed)):
            relay.step(1, *arrived, UNLIMITED, False)
        relay.step(1, 0, 0, UNLIMITED, True)
        means.append(relay.ledger.total_cost(Prices(cost, cost)) / packets)
    noise = 3 * stdev(means) / math.sqrt(len(means))
    assert cost - noise <= fmean(means)
    assert noise < 0.03 * cost


@pytest.mark.parametrize("cost", [2, 5, 10])
def test_the_lower_bounds_traffic_costs_the_optimum_c_over_r_a_packet(cost):
    arrivals = alternating(cost, 5000, random.Random(1))
    ratio = 5000 * cost / optimum(arrivals, Prices(cost, cost))
    assert float(ratio) == pytest.approx(float(bound(cost)), abs=0.015)


def test_the_example_is_the_lower_bounds_traffic():
    path = ROOT / "deploy" / "scenarios" / "lower-bound.toml"
    rows = [
        line.split(",") for line in (path.parent / "data" / "alternating.csv").read_text().split()
    ]
    slots = enumerate(alternating(10, 1000, random.Random(1)), 1)
    assert rows[1:] == [[str(slot), str(a1), str(a2)] for slot, (a1, a2) in slots if a1 or a2]
    assert run_in_memory(load_scenario(path)).total_cost == pytest.approx(10 * 1000, rel=0.03)


@pytest.mark.parametrize("standard", ["802.11a", "802.15.4"])
def test_on_a_real_radio_the_draw_decides_which_flow_waits_for_a_partner(standard):
    def frames(u):
        keys = {
            "relays": 1,
            "slots": 200,
            "cost": 40,
            "radio": {"standard": standard},
            "payload": 20,
        }
        keys["traffic"] = {"left": pattern(1), "right": pattern(*[0] * 15, 1)}
        done = simulate(build_scenario(keys | {"policy": {"name": "balanced", "u": u}}), f"run-{u}")
        assert all(flow["intact"] for flow in done.flows.values())
        return done.relays[0]["coded"], done.relays[0]["uncoded"]

    assert (frames(0), frames(118)) == ((1, 0), (0, 2))
