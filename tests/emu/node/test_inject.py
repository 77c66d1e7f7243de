import re

import pytest

from relaynet import read_run
from tests.emu.harness import OUT, assert_as_simulated, finish, slow, start, wait_for_slot
from tests.support import relaynet

pytestmark = pytest.mark.slow


def inject(url, *arguments, status=0):
    done = relaynet("inject", *arguments, "--broker", url, status=status)
    return [int(slot) for slot in re.findall(r"slot (\d+)", done.stdout)] or done.stderr


def test_injected_faults_take_effect_when_they_say_expire_and_replay(url):
    with start(slow(600, slot_ms=10), "--broker", url) as launch:
        wait_for_slot(10, launch)
        first, last = inject(url, "off", 1, "--slots", 40)
        launch.children()[1].kill()  # What a node has acknowledged, it has saved.
        lossy_from, lossy_to = inject(url, "loss", 0, 1, "--rate", 0.5, "--slots", 100)
        wait_for_slot(lossy_to + 20, launch)
        assert "not neighbours" in inject(url, "loss", 0, 2, "--rate", 1, status=2)
        assert "too soon" in inject(url, "off", 1, "--at", 5, status=2)
        assert "there is no node 7" in inject(url, "off", 7, status=2)
        assert "drains from slot" in inject(url, "drain", "--at", 10**6, status=2)
        (drain,) = inject(url, "drain")
        finish(launch)
    run = assert_as_simulated()
    assert [i["first"] for i in run.summary["injections"]] == [first, lossy_from, drain]
    off = [record["slot"] for record in run.log(1) if record["room"] == 0]
    assert first <= off[0] <= first + 8
    assert off[-1] == last == first + 39
    lost = [record["slot"] - 1 for record in run.log(1) if record["lost"]]
    assert lossy_from <= lost[0] < lost[-1] <= lossy_to


def test_injections_reach_end_nodes_that_run_ahead_and_can_clear_the_scenarios_fault(url):
    off = [{"node": 2, "kind": "schedule", "off": [[1, 10**9]]}]
    traffic = {"left": {"kind": "bernoulli"}, "right": {"kind": "pattern", "counts": [5]}}
    keys = {"relays": 1, "slots": 10**8, "channel": off, "traffic": traffic}
    with start(keys, "--broker", url) as launch:
        wait_for_slot(10, launch)
        run_id = ("--run-id", read_run(OUT).summary["run_id"])
        launch.children()[0].kill()
        inject(url, "corruption", 0, 1, "--rate", 0.3, "--slots", 300, *run_id)
        inject(url, "loss", 1, 2, "--rate", 0.3, "--slots", 300, *run_id)
        (on,) = inject(url, "on", 2, *run_id)
        inject(url, "drain", *run_id)
        finish(launch)
    run = assert_as_simulated()
    assert run.flows["right"]["max_delay"] > on
    assert min(run.relays[0]["lost"], run.relays[0]["repeats"]) > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["off"], "the form is `relaynet inject off NODE`"),
        (["off", 1, "--rate", 0.5], "the form is `relaynet inject off NODE`"),
        (["loss", 1, 2], "the form is `relaynet inject loss FROM TO --rate P`"),
        (["loss", 1, 2, "--rate", "nan"], "from 0 to 1"),
    ],
)
def test_a_malformed_injection_is_refused_before_connecting(arguments, message, url):
    assert message in inject(url, *arguments, status=2)


def test_with_no_run_on_the_broker_it_says_so(url):
    assert "no run is under way" in inject(url, "off", 1, "--patience", 0.5, status=1)
