"""`relaynet node` by itself, with no launcher."""

import signal

import pytest

from tests.emu.harness import (
    LOSSY,
    OUT,
    assert_as_simulated,
    finish,
    nodes_by_hand,
    slow,
    start_node,
    wait_for_slot,
)
from tests.support import pattern, relaynet
from tools import lab

pytestmark = pytest.mark.slow


def test_nodes_start_in_any_order_before_the_broker_and_a_killed_one_resumes(broker, url):
    broker.process.kill()
    with nodes_by_hand(slow(2, loss=LOSSY), url, [2, 0]) as nodes:
        lab.wait_for((OUT / "state" / "node-2.checkpoint").exists)
        broker.start()
        with start_node(1, url) as first_life:
            wait_for_slot(150, first_life)
        with start_node(1, url) as relay:
            assert "total cost" in finish(relay)
        finish(nodes[0])
        finish(nodes[2])
    assert assert_as_simulated().summary["hosts"][1]["restarts"] == 1
    with start_node(1, url) as again:  # Its neighbours are gone, and it does not need them.
        finish(again)
    assert_as_simulated()


def test_a_double_or_a_different_scenario_is_refused_by_name_and_the_run_goes_on(url):
    with nodes_by_hand(slow(600), url, range(3)) as nodes:
        wait_for_slot(20, *nodes.values())
        with (
            start_node(1, url) as same_place,
            start_node(1, url, out="elsewhere") as double,
            start_node(2, url, "--seed", 9) as other_seed,
        ):
            assert "node 1 is already running in out" in finish(same_place, 2)
            assert "node 1: refused: run test " in finish(double, 2)
            assert "began with a different scenario" in finish(other_seed, 2)
        nodes[2].process.send_signal(signal.SIGTERM)
        finish(nodes[2], 130)
        with start_node(2, url, "--seed", 9, out="stranger") as stranger:
            assert "node 1 runs a different scenario from node 2" in finish(stranger, 2)
        assert "node 2 runs a different scenario" in nodes[1].output()
        with start_node(2, url, out="amnesiac") as amnesiac:
            assert "its saved state is not in this directory" in finish(amnesiac, 2)
        with start_node(2, url) as back:
            wait_for_slot(lab.logged_slot(OUT, 1) + 200, back, nodes[0], nodes[1])


def test_a_double_is_refused_before_the_line_has_begun(url):
    with nodes_by_hand(slow(1), url, [1]) as nodes:
        lab.wait_for(lambda: "waiting for node 0" in nodes[1].output())
        with start_node(1, url, out="elsewhere") as double:
            assert "run test already has a node 1" in finish(double, 2)
        assert nodes[1].is_running()


def test_patience_ends_with_the_name_of_the_neighbour_or_the_broker(broker, url):
    with nodes_by_hand({"relays": 1}, url, [0], "--patience", 1) as nodes:
        assert "node 0: gave up after 1 s waiting for node 1" in finish(nodes[0], 1)
    broker.process.kill()
    with start_node(0, url, "--patience", 1) as node:
        assert f"cannot reach the broker at {url}" in finish(node, 1)


def test_an_earlier_run_with_the_same_id_is_not_collected_as_this_one(url):
    with nodes_by_hand({"relays": 1, "slots": 20}, url, range(3)) as nodes:
        for node in nodes.values():
            finish(node)
    with start_node(0, url, "--patience", 0.5, out="second") as lonely:
        finish(lonely, 1)
    assert "from node 0" in relaynet("collect", "second", "--broker", url, status=1).stderr


def test_nodes_by_hand_succeed_when_the_last_repeat_gets_through_at_the_drain_limit(url):
    loss = [{"from": 0, "to": 1, "kind": "schedule", "off": [[1, 11]]}]
    keys = {"relays": 1, "slots": 3, "drain_limit": 10, "traffic": {"left": pattern(1)}}
    with nodes_by_hand(keys | {"loss": loss}, url, range(3)) as nodes:
        for node in nodes.values():
            finish(node)
    assert_as_simulated()
