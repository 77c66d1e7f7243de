from collections import Counter

import pytest

from relaynet import build_scenario
from relaynet.experiments.load import is_overloaded
from relaynet.experiments.sweep import sweep
from relaynet.sim.memory import totals_in_memory
from tests.support import bernoulli, pattern
from tools.benchmarks.overload import CLOSE, GROWS, case, growth

POISSON = {"kind": "poisson", "per_second": 200, "payload": 1000}


def overloaded(**keys):
    scenario = build_scenario({"relays": 1, "slots": 400, "policy": "no-coding"} | keys)
    return is_overloaded(scenario, totals_in_memory(scenario))


@pytest.mark.parametrize(
    "keys",
    [
        {"traffic": bernoulli(1, 1)},
        {"traffic": {"left": pattern(1, repeat=True), "right": pattern(1, *[0] * 19, repeat=True)}},
        {"traffic": {"left": pattern(500)}},
        {"traffic": bernoulli(0.2, 0.2), "mac": "tdma"},
    ],
)
def test_a_node_with_more_to_send_than_time_is_overloaded(keys):
    assert overloaded(**keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"traffic": bernoulli(0.4, 0.4)},
        {"traffic": bernoulli(0, 0)},
        {"traffic": bernoulli(1, 0), "slots": 3},
        {"traffic": bernoulli(1, 0), "slots": 60, "relays": 40},
        {"traffic": {"left": pattern(*[0] * 399, 300)}},
        {"traffic": bernoulli(0.8, 0), "policy": {"name": "timeout", "hold": 300}},
        {"traffic": bernoulli(1, 1), "buffer": 40},
        {
            "radio": "802.11a",
            "traffic": {"left": POISSON, "right": POISSON | {"per_second": 10}},
            "policy": {"name": "timeout", "hold": 300},
        },
    ],
)
def test_a_backlog_that_would_not_grow_is_no_overload(keys):
    assert not overloaded(**keys)


def test_a_run_of_an_earlier_format_is_judged_by_its_drain():
    for rate, is_behind in ((0.3, False), (0.8, True)):
        keys = {"relays": 1, "slots": 400, "policy": "no-coding", "traffic": bernoulli(rate, rate)}
        nodes = totals_in_memory(scenario := build_scenario(keys))
        for node in nodes:
            node.busy = 0.0
        assert is_overloaded(scenario, nodes) == is_behind


def test_a_sweep_goes_by_the_same_rule():
    keys = {"relays": 1, "slots": 400, "policy": "no-coding"}
    bursts = [pattern(*[0] * 399, packets) for packets in (300, 500)]
    with pytest.warns(UserWarning, match="is overloaded"):
        rows = sweep(keys, {"traffic.left": bursts, "traffic.right.kind": ["none"]}, seeds=1)
    assert [row["overloaded"] for row in rows] == [0, 1]


@pytest.mark.slow
def test_the_rule_agrees_with_repeating_the_traffic(tmp_path):
    outcomes = Counter()
    for seed in range(24):
        _, once, twice, four_times = case(seed, tmp_path, sizes=[150])
        grown = growth(twice, four_times)
        if not CLOSE[0] < grown < CLOSE[1]:
            outcomes[grown > GROWS, is_overloaded(once, totals_in_memory(once))] += 1
    assert min(outcomes[True, True], outcomes[False, False]) >= 4
    assert outcomes[True, False] + outcomes[False, True] <= 1
