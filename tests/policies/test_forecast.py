import math
from statistics import geometric_mean

import msgpack
import pytest

from relaynet import build_scenario
from relaynet.core.ledger import Ledger, Prices
from relaynet.core.scheduler import Scheduler
from relaynet.limits import MAX_COST
from relaynet.policies.catalog import snapshot
from relaynet.policies.forecast import Forecast
from relaynet.policies.rhythm import Rhythm
from relaynet.sim.memory import totals_in_memory
from tests.support import bernoulli, pattern, shared_data
from tools.benchmarks.policies import Corpus, optimum


def ledger(policy, **keys):
    return totals_in_memory(build_scenario({"relays": 1, "policy": policy, **keys}))[1].ledger


def cost(policy, **keys):
    return ledger(policy, **keys).total_cost(Prices(10, 10))


def every(period, *slots):
    return pattern(*(int(slot in slots) for slot in range(period)), repeat=True)


def test_it_learns_what_follows_each_silence():
    rhythm = Rhythm()
    for slot in range(6 * 100 + 1):
        rhythm.observe(slot % 6 == 0, slot % 6 == 3)
    ahead = [rhythm.chances(quiet_slots) for quiet_slots in range(3)]
    assert [right > 0.9 for (_, right), _, _ in ahead] == [False, False, True]
    assert [quiet > 0.9 for _, _, quiet in ahead] == [True, True, False]
    assert all(math.fsum([*alone, *others]) == pytest.approx(1) for alone, *others in ahead)


@pytest.mark.parametrize("first", ["left", "right"])
def test_it_waits_with_the_packet_that_gets_an_answer_and_not_with_the_one_that_does_not(first):
    second = "right" if first == "left" else "left"
    traffic = {first: every(30, 0), second: every(30, 3, 7)}
    best = 100 * (10 + 3 + 10)
    assert cost("forecast", slots=3000, traffic=traffic) < 1.04 * best


def test_it_does_not_wait_for_an_answer_that_comes_too_late_to_pay():
    keys = {"slots": 1500, "traffic": {"left": every(30, 0), "right": every(30, 15)}}
    assert ledger("forecast", **keys) == ledger("never-wait", **keys)


@pytest.mark.parametrize("p2", [0.1, 0.5, 0.9])
def test_it_is_within_1_percent_of_optimized_threshold_without_knowing_the_rates(p2):
    keys = {"slots": 10_000, "traffic": bernoulli(0.5, p2)}
    assert cost("forecast", **keys) <= 1.01 * cost("optimized-threshold", **keys)


@pytest.mark.slow
def test_on_real_conversations_it_is_near_the_optimum_and_beats_never_wait():
    corpus = Corpus(sorted(shared_data("corpus").glob("*.csv")), {}, seeds=1)
    own = corpus.costs("forecast", relays=1)
    optima = [optimum(corpus.scenario(file, relays=1)) for file in corpus.files]
    never_wait = corpus.costs("never-wait", relays=1)
    for baselines, mean, worst in ((optima, 1.045, 1.18), (never_wait, 0.955, 1.06)):
        ratios = [paid / baseline for paid, baseline in zip(own, baselines, strict=True)]
        assert geometric_mean(ratios) <= mean
        assert max(ratios) <= worst


def test_its_state_is_bounded_at_the_largest_cost_and_under_bursts():
    relay = Scheduler(Forecast.new(Prices(MAX_COST, MAX_COST)))
    for slot in range(1, 300):
        relay.step(slot, 10_000 * (slot % 7 == 0), slot % 3 == 0, 1, False)
    assert len(msgpack.packb(snapshot(relay.policy))) < 40_000


def test_a_seed_gives_the_ledger_that_was_recorded_for_it_on_any_platform():
    assert ledger("forecast", traffic=bernoulli(0.5, 0.4)) == Ledger(346, 212, 606)
