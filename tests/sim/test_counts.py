import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relaynet import build_scenario
from relaynet.sim.counts import run_counts
from relaynet.sim.memory import run_in_memory, run_nodes, totals_in_memory
from tests.sim.outcomes import outcome
from tests.support import VECTORS, bernoulli, pattern

POLICIES = st.sampled_from(
    [
        {"name": "primal-dual"},
        {"name": "primal-dual", "wait": "right"},
        {"name": "adaptive"},
        {"name": "c-threshold"},
        {"name": "threshold", "left": 1, "right": 3},
        {"name": "timeout", "hold": 2},
    ]
)
FLOWS = st.one_of(
    st.builds(lambda rate: {"kind": "bernoulli", "rate": rate}, st.floats(0.1, 1)),
    st.lists(st.integers(0, 4), min_size=1).map(lambda counts: pattern(*counts)),
)
CHANNELS = st.sampled_from(
    [
        {"kind": "bernoulli", "rate": 0.4},
        {"kind": "periodic", "on": 1, "off": 7},
        {"kind": "periodic", "on": 2, "off": 9},
        {"kind": "schedule", "off": [[5, 40]]},
        {"kind": "schedule", "off": [[12, 9999]]},
    ]
)


@st.composite
def scenarios(draw):
    relays = draw(st.integers(1, 4))
    nodes = st.integers(0, relays + 1)
    return {
        "relays": relays,
        "slots": draw(st.integers(1, 50)),
        "seed": draw(st.integers(0, 99)),
        "cost": draw(st.sampled_from([10, 2.5, 1])),
        "capacity": draw(st.sampled_from([1, 2, "unlimited"])),
        "drain_limit": draw(st.sampled_from([10, 50])),
        "policy": draw(POLICIES),
        "relay": {"1": {"policy": draw(POLICIES), "coded_cost": 3}},
        "traffic": {"left": draw(FLOWS), "right": draw(FLOWS)},
        "channel": [{"node": draw(nodes), **c} for c in draw(st.lists(CHANNELS, max_size=2))],
        "injected": [{"kind": "off", "node": draw(nodes), "first": 3, "last": 6}][: relays % 2],
    }


@pytest.mark.parametrize("case", VECTORS, ids=lambda case: case["name"])
def test_counts_give_the_ledgers_of_the_vectors(case):
    scenario = build_scenario(case["scenario"])
    counted = outcome(scenario, run_counts)
    assert counted == outcome(scenario, run_nodes)
    assert counted.figures.total_cost == sum(relay["total_cost"] for relay in case["relays"])


@settings(max_examples=120)
@given(scenarios())
def test_the_outcome_is_that_of_the_real_nodes(keys):
    scenario = build_scenario(keys)
    assert outcome(scenario, totals_in_memory) == outcome(scenario, run_nodes)
    assert keys["channel"] or run_counts(scenario)


@pytest.mark.parametrize("node", [0, 1, 2, 3])
@pytest.mark.parametrize("first", [4, 6, 7, 9])
def test_counts_never_call_a_line_complete_that_the_real_nodes_give_up_on(node, first):
    seen = set()
    for length in range(4, 16):
        channel = {"node": node, "kind": "schedule", "off": [[first, first + length]]}
        traffic = {"left": pattern(9), "right": pattern(9)}
        keys = {"relays": 2, "slots": 5, "drain_limit": 10, "traffic": traffic}
        scenario = build_scenario(keys | {"channel": [channel]})
        counted, real = outcome(scenario, run_counts), outcome(scenario, run_nodes)
        assert counted in (None, real)
        seen.add((counted is None, real.figures.status == "stuck"))
    assert seen >= {(False, False), (True, True)}


@pytest.mark.parametrize(
    "fault",
    [
        {"loss": [{"from": 1, "to": 2, "kind": "bernoulli", "rate": 0.3}]},
        {"outage": [{"node": 2, "off": [[10, 30]]}]},
        {"injected": [{"kind": "loss", "from": 1, "node": 2, "rate": 0.3, "first": 5}]},
    ],
)
def test_a_line_that_loses_frames_does_not_run_on_counts(fault):
    scenario = build_scenario({"slots": 60, **fault})
    assert run_counts(scenario) is None
    assert run_in_memory(scenario).repeats > 0


@pytest.mark.slow
def test_memory_does_not_grow_with_the_slots():
    def peak(slots):
        scenario = build_scenario({"relays": 1, "slots": slots, "traffic": bernoulli(0.5, 0.3)})
        tracemalloc.start()
        run_counts(scenario)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(30_000) < 1.2 * peak(3000)
