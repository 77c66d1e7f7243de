"""Real radios through real processes and brokers."""

import re
import signal

import pytest

from relaynet import read_run
from tests.emu.harness import (
    LOSSY,
    OUT,
    assert_as_simulated,
    finish,
    nodes_by_hand,
    start,
    start_node,
    wait_for_slot,
)
from tests.support import relaynet
from tools import lab
from tools.soak import mesh, poisson

pytestmark = pytest.mark.slow

WIFI = {"radio": {"standard": "802.11a", "rts": True}, "traffic": poisson(10, [40, 1500])}
WPAN = {"radio": {"standard": "802.15.4"}, "traffic": poisson(4, [20, 150])}
LINE = {"relays": 2, "loss": LOSSY}
GUESSING_BATCHES = {"standard": "802.11n", "gather_sources_ms": 200, "feedback": "none"}
GUESSING_CROSS = mesh({"shape": "cross"}, GUESSING_BATCHES, 10)
STAR = {
    "radio": "802.11a",
    "mesh": {"links": [["hub", end] for end in ("west", "east", "north")]},
    "flow": [{"from": "west", "to": "east"}, {"from": "east", "to": "north"}],
    "traffic": {"kind": "poisson", "per_second": 20},
}


@pytest.mark.parametrize(
    "keys", [WIFI | LINE, WPAN | LINE, GUESSING_CROSS], ids=["802.11a", "802.15.4", "802.11n"]
)
def test_kills_an_interruption_and_a_resume_change_nothing(keys):
    with start(keys | {"paced": True, "seconds": 10}) as launch:
        wait_for_slot(500, launch)
        for name in (1, "broker"):
            launch.children()[name].kill()
        wait_for_slot(2000, launch)
        launch.process.send_signal(signal.SIGINT)
        finish(launch, 130)
    assert read_run(OUT).status == "interrupted"
    relaynet("run", "--resume", OUT)
    assert assert_as_simulated().summary["hosts"][1]["restarts"] == 2


def test_injections_take_effect_when_they_say_and_replay(url):
    with start(WIFI | {"relays": 1, "paced": True, "seconds": 600}, "--broker", url) as launch:
        wait_for_slot(10, launch)
        relaynet("inject", "off", 1, "--slots", 300, "--broker", url)
        launch.children()[1].kill()
        said = relaynet("inject", "loss", 0, 1, "--rate", 1, "--slots", 400, "--broker", url).stdout
        wait_for_slot(int(said.split()[-1]), launch)
        relaynet("inject", "drain", "--broker", url)
        finish(launch)
    run = assert_as_simulated()
    off, lossy, _ = run.summary["injections"]
    sent = [r["slot"] for r in run.log(1) if r.get("began", {}).get("kind") in ("rts", "data")]
    assert not [slot for slot in sent if off["first"] <= slot <= off["last"]]
    lost = [r["slot"] for r in run.log(1) for *_, cause in r.get("lost", ()) if cause == "loss"]
    assert lossy["first"] <= lost[0] < lost[-1] <= lossy["last"] + 1


def test_the_nodes_of_a_mesh_go_by_their_names(url):
    keys, broker = STAR | {"paced": True, "seconds": 600}, ("--broker", url)
    with lab.Launch("watch", *broker) as watch, start(keys, *broker) as launch:
        wait_for_slot(10, launch, node=0)
        launch.children()["hub"].kill()
        said = relaynet("inject", "loss", "west", "hub", "--rate", 0.5, *broker).stdout
        assert "loss from node west to node hub is 0.5" in said
        assert "did you mean 'hub'?" in relaynet("inject", "off", "hup", *broker, status=2).stderr
        refusal = relaynet("inject", "loss", "west", "east", "--rate", 1, *broker, status=2).stderr
        assert "nodes west and east are not neighbours" in refusal
        relaynet("inject", "drain", *broker)
        assert "node hub was killed" in finish(launch)
        assert re.search(r"\nhub +0 +[1-9]", finish(watch))
    assert 'from = "west"' in (OUT / "scenario.toml").read_text().partition("injected")[2]
    assert_as_simulated()


def test_a_node_of_a_mesh_names_the_one_that_holds_it_up_however_far_away(url):
    with nodes_by_hand(STAR | {"paced": True, "seconds": 600}, url, ["hub", "west", "east"]) as n:
        lab.wait_for(lambda: "waiting for node north" in n["west"].output())
        with start_node("north", url) as north:
            wait_for_slot(100, north, node=0)
        n["west"].process.kill()
        with start_node("west", url, "--patience", 3) as west:
            assert "node west: gave up after 3 s waiting for node north" in finish(west, 1)
