import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relaynet import build_scenario
from relaynet.core.ledger import Ledger, Prices
from relaynet.core.scheduler import UNLIMITED, Scheduler
from relaynet.experiments.thresholds import best_thresholds
from relaynet.policies.catalog import CATALOG, Setting
from relaynet.sim.memory import run_in_memory, totals_in_memory
from tests.support import bernoulli, pattern, shared_data


def cost(policy, **keys):
    scenario = build_scenario({"relays": 1, "policy": policy, **keys})
    return run_in_memory(scenario).total_cost


def bound(never_wait, prices):
    return 1.05 * never_wait + 10 * max(prices.saving, 0) + 1e-6


def relay(name, prices, u=0.5):
    return Scheduler(CATALOG[name]().build(Setting(prices.saving, u, prices=prices)))


@st.composite
def phases(draw):
    """Short patterns that repeat for long enough to be learnt, and then change."""
    counts = st.sampled_from([0, 0, 0, 1, 1, 2, 40])
    rounds = st.lists(st.tuples(counts, counts), min_size=1, max_size=5)
    pieces = st.tuples(rounds, st.integers(1, 40), st.sampled_from([0, 0, 3, 300]))
    return [
        slot
        for piece, times, pause in draw(st.lists(pieces, min_size=1, max_size=4))
        for slot in piece * times + [(0, 0)] * pause
    ]


@settings(max_examples=150)
@given(
    phases(),
    st.sampled_from([0, 0.5, 1, 1.01, 2, 3.7, 10, 100]),
    st.sampled_from([1, 1, 0, 0.5, 1.5, 2.5]),
    st.integers(0, 5),
    st.floats(0.001, 0.999),
)
def test_it_never_costs_more_than_its_bound(traffic, uncoded, coded_share, drain, u):
    prices = Prices(uncoded, uncoded * coded_share)
    relays = relay("adaptive", prices, u), relay("never-wait", prices)
    for slot, arrivals in enumerate([*traffic, (0, 0)], 1):
        for each in relays:
            each.step(slot, *arrivals, UNLIMITED, slot > len(traffic) - drain)
        # Were the drain to begin now, what it holds would go uncoded.
        adaptive, never_wait = (each.ledger.total_cost(prices) for each in relays)
        held = relays[0].q1 + relays[0].q2
        assert adaptive + held * prices.uncoded <= bound(never_wait, prices)


@pytest.mark.parametrize("prices", [Prices(10, 10), Prices(10, 0), Prices(3, 4)])
def test_an_adversary_who_sees_its_queues_drives_it_to_the_bound_and_no_further(prices):
    adaptive, never_wait = relay("adaptive", prices), relay("never-wait", prices)
    excesses = []
    for slot in range(1, 2000):
        # The flows take turns, so waiting pays. Later, no partner comes while a packet is held.
        is_trapped = slot > 20 and adaptive.q1 + adaptive.q2
        arrivals = (0, 0) if is_trapped else (slot % 2, 1 - slot % 2)
        for each in (adaptive, never_wait):
            each.step(slot, *arrivals, UNLIMITED, False)
        paid = adaptive.ledger.total_cost(prices) + (adaptive.q1 + adaptive.q2) * prices.uncoded
        excesses.append(paid - bound(never_wait.ledger.total_cost(prices), prices))
    assert -1 < max(excesses) <= 0


@pytest.mark.parametrize(("price", "variance", "p2"), [(5, 0, 0.1), (10, 1, 0.9), (15, 0, 0.3)])
def test_it_is_close_to_optimized_threshold_without_knowing_the_rates(price, variance, p2):
    keys = {"slots": 10_000, "cost": price, "traffic": bernoulli(0.5, p2, variance=variance)}
    assert cost("adaptive", **keys) <= 1.02 * cost("optimized-threshold", **keys)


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
