from itertools import product

import pytest

from relaynet import InputError, build_scenario
from relaynet.experiments.thresholds import best_thresholds, candidates, total_costs
from relaynet.limits import MAX_BURST
from relaynet.sim.memory import run_in_memory
from tests.support import bernoulli, pattern

BURSTS = {"left": pattern(0, 5, 0, 0, 1, repeat=True), "right": pattern(2, 0, 0, 1, repeat=True)}
FLOOD = {"left": pattern(MAX_BURST, 0, repeat=True), "right": pattern(1, MAX_BURST, repeat=True)}


def scalar_cost(keys, pairs):
    relays = {str(relay): keys.get("relay", {}).get(str(relay), {}) for relay in range(1, 9)}
    own = {
        relay: relays[relay] | {"policy": {"name": "threshold", "left": left, "right": right}}
        for relay, (left, right) in zip(relays, pairs, strict=False)
    }
    scenario = build_scenario(keys | {"relay": own})
    return run_in_memory(scenario).total_cost


@pytest.mark.parametrize(
    ("keys", "shared"),
    [
        ({"relays": 1, "slots": 600, "traffic": bernoulli(0.5, 0.3)}, True),
        ({"relays": 4, "slots": 256, "cost": 5.5, "coded_cost": 6.25}, True),
        ({"relays": 2, "slots": 300, "cost": 2, "relay": {"2": {"cost": 3}}}, False),
        ({"relays": 3, "slots": 1, "cost": 3, "traffic": {"right": pattern(4)}}, True),
        ({"relays": 3, "slots": 90, "cost": 4, "traffic": BURSTS}, True),
        ({"relays": 2, "slots": 90, "cost": 2, "capacity": 2, "traffic": BURSTS}, False),
        ({"relays": 2, "slots": 600, "cost": 3, "capacity": 126, "traffic": BURSTS}, True),
        ({"relays": 3, "slots": 300, "cost": 3, "capacity": "unlimited", "traffic": FLOOD}, True),
    ],
)
def test_every_candidate_costs_what_the_scalar_policy_does(keys, shared):
    scenario = build_scenario(keys)
    limits = candidates(scenario, shared)
    expected = [scalar_cost(keys, pairs) for pairs in limits.T.tolist()]
    assert total_costs(scenario, limits).tolist() == expected
    best = best_thresholds(scenario, shared)
    assert best.total_cost == min(expected) == scalar_cost(keys, best.limits)


def test_the_search_is_exhaustive():
    scenario = build_scenario({"relays": 2, "cost": 1, "relay": {"2": {"cost": 2}}})
    first, second = (list(map(list, product(range(n), repeat=2))) for n in (2, 3))
    assert sorted(candidates(scenario, False).T.tolist()) == [[a, b] for a in first for b in second]
    assert candidates(scenario, True).T.tolist() == [[pair, pair] for pair in second]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"relays": 8}, "too many thresholds"),
        ({"relays": 1, "channel": [{"node": 1, "kind": "bernoulli", "rate": 1}]}, "OFF slots"),
    ],
)
def test_a_search_that_it_cannot_do_is_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        best_thresholds(build_scenario(keys), shared=False)
