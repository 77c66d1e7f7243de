from pathlib import Path

import pytest
from msgspec.structs import replace

from relaynet import build_scenario, load_scenario, simulate
from relaynet.audit.relays import audit
from relaynet.audit.worst_case import find_worst_case
from relaynet.policies.random_timeout import chances
from relaynet.sim.memory import run_in_memory
from tests.support import relaynet


def search(policy, rounds, tries, capacity="unlimited"):
    base = build_scenario({"relays": 1, "capacity": capacity, "policy": policy})
    return find_worst_case(base, rounds, tries)


def replayed(scenario):
    return audit(simulate(scenario, "run"), alternatives=())["relays"][0]


@pytest.mark.slow
def test_with_both_sides_waiting_the_search_passes_2_2_for_every_draw():
    printed = relaynet("worst-case", "--rounds", 300, "--tries", 200).stdout
    ratio = replayed(load_scenario("worst-case.toml"))["ratio"]
    assert f"ratio {ratio:.3f} " in printed
    assert ratio >= 2.2
    for u in (0.01, 0.99):
        other = simulate(load_scenario("worst-case.toml", {"policy.u": u}), f"run-{u}")
        assert audit(other, alternatives=())["relays"][0]["ratio"] >= 2.2


@pytest.mark.parametrize("wait", ["left", "right"])
def test_with_one_side_waiting_it_comes_near_the_theorem_and_stays_within_it(wait):
    found = search({"name": "primal-dual", "wait": wait}, rounds=5, tries=200)
    assert 1.5 < found.ratio <= found.factor
    assert replayed(found.scenario)["theorem"]["ratio"] == pytest.approx(found.ratio)


def test_for_random_timeout_it_reaches_the_theorem_in_expectation():
    found = search("random-timeout", rounds=3, tries=60)
    assert found.ratio == pytest.approx(found.factor) == pytest.approx(1.391, abs=5e-4)
    assert replayed(found.scenario)["theorem"]["ratio"] == pytest.approx(found.ratio)


def test_for_random_timeout_at_capacity_1_it_gives_the_mean_over_every_hold():
    found = search("random-timeout", rounds=3, tries=10, capacity=1)
    holds = [replace(found.scenario, policy={"name": "timeout", "hold": k}) for k in range(10)]
    costs = [run_in_memory(scenario).total_cost for scenario in holds]
    mean = sum(chance * cost for chance, cost in zip(chances(10), costs, strict=True))
    assert found.factor is None
    assert found.ratio == pytest.approx(mean / replayed(found.scenario)["optimum"])


def test_it_finds_the_known_worst_case_of_never_wait():
    assert search("never-wait", rounds=5, tries=200).ratio == pytest.approx(20 / 11)


@pytest.mark.parametrize("policy", ["adaptive", "c-threshold", {"wait": "left"}])
def test_at_capacity_1_a_finding_replays_to_its_ratio(policy):
    found = search(policy, rounds=10, tries=40, capacity=1)
    assert found.factor is None
    assert replayed(found.scenario)["ratio"] == found.ratio


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--out", "mine.toml"], "--force"),
        (["--out", "no/such.toml"], "not a writable directory"),
        (["--set", "relays=2"], "relays"),
        (["--cost", "0"], "above 0"),
        (["--cost", "90000"], "limit"),
    ],
)
def test_bad_input_is_refused_and_loses_nothing(arguments, complaint):
    Path("mine.toml").write_text("seed = 5")
    assert complaint in relaynet("worst-case", *arguments, status=2).stderr
    assert Path("mine.toml").read_text() == "seed = 5"
