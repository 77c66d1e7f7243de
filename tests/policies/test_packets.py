"""Policies that see packets: the built-in ones, and a user's."""

import sys
from pathlib import Path
from statistics import fmean

import pytest

from relaynet import InputError, build_scenario, load_scenario, simulate
from relaynet.policies.catalog import restore, snapshot
from relaynet.scenario.policies import build_policy, policy_warnings
from relaynet.sim.memory import run_in_memory
from tests.emu.harness import assert_as_simulated, finish, slow, start, wait_for_slot

SOURCE = {"kind": "poisson", "per_second": 60, "payload": 200}
LINE = {"radio": "802.11a", "relays": 2, "slots": 400, "traffic": {"left": SOURCE, "right": SOURCE}}
MINE = """
class Copy:
    def __init__(self, hold_ms):
        self.hold_ms = hold_ms

    def wait(self, now_ms, packet):
        return self.hold_ms

class Fickle:
    def __init__(self, rng):
        self.rng, self.asked = rng, 0

    def wait(self, now_ms, packet):
        return self.rng.uniform(0, 40)

    def accepts(self, now_ms, coding_set):
        self.asked += 1
        return self.asked % 3 > 0

class Counting:
    def decide(self, q1, q2, a1, a2, room):
        return min(room, max(q1, q2))

class Heir(Counting):
    pass

class Both(Counting, Fickle):
    pass
"""


@pytest.fixture(autouse=True)
def _the_users_module(monkeypatch):
    Path("timed.py").write_text(MINE)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("timed", None)


def logs(policy, **keys):
    run = simulate(LINE | keys | {"policy": policy})
    return [list(run.log(node)) for node in run.scenario.node_ids]


@pytest.mark.parametrize("radio", ["802.11a", "802.11n", "802.15.4"])
def test_a_users_copy_of_timeout_gives_the_same_frames(radio):
    keys = {"radio": radio, "slot_ms": 0.3}
    ours = logs({"name": "timeout", "hold": 60}, **keys)
    assert logs({"name": "timed:Copy", "hold_ms": 18}, **keys) == ours
    assert logs({"name": "timed:Copy", "hold_ms": 17}, **keys) != ours


def test_a_class_may_be_given_from_python():
    class Patient:
        def wait(self, now_ms, packet):
            return 18

    assert logs(Patient) == logs({"name": "timeout", "hold": 18})


@pytest.mark.filterwarnings("ignore:.*not a clock")
def test_a_helper_that_is_named_wait_does_not_change_a_policy_of_slots():
    class Old:
        def decide(self, q1, q2, a1, a2, room):
            return 0 if self.wait() else min(room, max(q1, q2))

        def wait(self):
            return False

    assert logs(Old) == logs("never-wait")


def test_its_state_and_its_random_numbers_survive_a_snapshot():
    scenario = build_scenario(LINE | {"policy": "timed:Fickle"})
    policy = build_policy(scenario, 1)
    first = policy.wait(0, None)
    copy = restore(build_policy(scenario, 1), snapshot(policy))
    assert copy.wait(0, None) == policy.wait(0, None) != first
    assert build_policy(scenario, 1).wait(0, None) == first
    assert build_policy(scenario, 1, instance=1).wait(0, None) != first


@pytest.mark.slow
def test_it_goes_through_a_kill_as_it_is_simulated():
    source = SOURCE | {"per_second": 20}
    traffic = {"left": source, "right": source}
    with start(
        slow(4, radio="802.11a", relays=1, traffic=traffic, policy="timed:Fickle")
    ) as launch:
        wait_for_slot(400, launch)
        launch.children()[1].kill()
        assert "node 1 was killed" in finish(launch)
    assert assert_as_simulated().relays[0]["coded"]


@pytest.mark.parametrize("policy", ["timed:Fickle", "save-airtime"])
def test_a_slotted_medium_refuses_it(policy):
    with pytest.raises(InputError, match="needs a real radio"):
        simulate({"policy": policy}, "run")
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("keys", "name", "times"),
    [(LINE, "Counting", 1), (LINE, "Heir", 1), (LINE, "Both", 0), ({}, "Counting", 0)],
)
def test_a_policy_of_slots_on_a_radio_is_told_once_that_they_are_not_a_clock(keys, name, times):
    warnings = list(policy_warnings(build_scenario(keys | {"policy": f"timed:{name}"})))
    assert ["not a clock" in warning for warning in warnings] == [True] * times
    assert "timed" not in sys.modules


def airtime(policy, **keys):
    file = Path(__file__).with_name("mixed-rates.toml")
    runs = (load_scenario(file, {"policy": policy, "seed": seed} | keys) for seed in range(3))
    return fmean(run_in_memory(scenario).airtime_ms for scenario in runs)


@pytest.mark.slow
@pytest.mark.parametrize("hold", [0, 1, 20])
def test_on_mixed_rates_save_airtime_takes_no_more_than_no_coding_where_timeout_does(hold):
    uncoded = airtime("no-coding")
    assert airtime({"name": "save-airtime", "hold": hold}) < 1.01 * uncoded
    assert airtime({"name": "timeout", "hold": hold + 1}) > 1.1 * uncoded


def test_where_every_xor_pays_save_airtime_is_timeout():
    assert logs({"name": "save-airtime", "hold": 9}) == logs({"name": "timeout", "hold": 9})
