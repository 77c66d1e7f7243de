import pytest

from relaynet import build_scenario
from relaynet.core.ledger import Ledger
from relaynet.experiments.thresholds import best_thresholds
from relaynet.sim.memory import run_in_memory, totals_in_memory
from tests.support import bernoulli, pattern, shared_data


def cost(policy, **keys):
    scenario = build_scenario({"relays": 1, "policy": policy, **keys})
    return run_in_memory(scenario).total_cost


@pytest.mark.parametrize(("price", "variance", "p2"), [(5, 0, 0.1), (10, 1, 0.9), (15, 0, 0.3)])
def test_it_is_close_to_optimized_threshold_without_knowing_the_rates(price, variance, p2):
    keys = {"slots": 10_000, "cost": price, "traffic": bernoulli(0.5, p2, variance=variance)}
    assert cost("adaptive", **keys) <= 1.02 * cost("optimized-threshold", **keys)


@pytest.mark.slow
@pytest.mark.parametrize(("relays", "p2"), [(2, 0.5), (4, 0.1), (8, 0.9)])
def test_on_a_line_it_is_close_to_the_best_shared_thresholds(relays, p2):
    keys = {"relays": relays, "slots": 5000, "traffic": bernoulli(0.5, p2)}
    assert cost("adaptive", **keys) <= 1.03 * best_thresholds(build_scenario(keys)).total_cost


@pytest.mark.parametrize("slot_ms", [2, 5, 10])
def test_it_beats_primal_dual_and_never_wait_on_a_voice_call(slot_ms):
    traffic = {"kind": "pcap", "file": str(shared_data("voice-call.pcap"))}
    keys = {"slot_ms": slot_ms, "traffic": traffic}
    assert cost("adaptive", **keys) < min(cost("primal-dual", **keys), cost("never-wait", **keys))


def test_it_learns_the_traffic_that_defeats_primal_dual():
    left, right = pattern(1, *[0] * 39, repeat=True), pattern(0, 1, *[0] * 38, repeat=True)
    optimum = 11 * 200
    assert cost("adaptive", slots=8000, traffic={"left": left, "right": right}) < 1.02 * optimum


def test_a_seed_gives_the_ledger_that_was_recorded_for_it_on_any_platform():
    scenario = build_scenario({"relays": 1, "policy": "adaptive", "traffic": bernoulli(0.5, 0.4)})
    assert totals_in_memory(scenario)[1].ledger == Ledger(coded=362, uncoded=180, holding=765)


def test_at_a_high_cost_with_off_slots_it_gives_the_ledger_of_the_first_release():
    keys = {"relays": 1, "slots": 4000, "cost": 100, "traffic": bernoulli(0.3, 0.3)}
    off = [{"node": 1, "kind": "bernoulli", "rate": 0.3}]
    scenario = build_scenario({"policy": "adaptive", "channel": off, **keys})
    assert totals_in_memory(scenario)[1].ledger == Ledger(coded=1093, uncoded=213, holding=11622)
