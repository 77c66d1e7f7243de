import asyncio
import re

import pytest

from relaynet import read_run
from relaynet.emu.mqtt.connection import Connection
from relaynet.emu.protocol.wire import Wire
from relaynet.rundir.status import Status
from tests.emu.harness import OUT, assert_as_simulated, finish, slow, start
from tests.support import relaynet
from tools import lab

pytestmark = pytest.mark.slow


def test_watch_shows_a_run_to_its_end_and_changes_nothing(url):
    keys = slow(5, buffer=1, mac="aloha")
    with lab.Launch("watch", "--broker", url) as watch, start(keys, "--broker", url) as launch:
        finish(launch)
        output = finish(watch)
    assert re.search(r"slot [\d,]+ of 1,000 +[\d,]+ slots/s", output)
    assert f"{assert_as_simulated().relays[0]['total_cost']:,}" in output
    assert f"dropped at full buffers: {read_run(OUT).summary['dropped']:,}" in output


def test_watch_sees_the_end_of_a_run_that_is_over_in_a_moment(url):
    with lab.Launch("watch", "--broker", url) as watch:
        lab.wait_for(watch.process.net_connections)
        relaynet("run", "--relays", 1, "--slots", 50, "--broker", url, "--out", OUT)
        assert f"{read_run(OUT).relays[0]['total_cost']:,}" in finish(watch)


def publish_last_status(connection, node):
    """Of a line with one relay, which has cost 370."""
    counts = dict.fromkeys(("q1", "q2", "coded", "uncoded", "holding", "lost", "delivered"), 0)
    status = Status(node, 1, 50, 53, "done", off=False, total_cost=370, **counts)
    wire = Wire("test")
    connection.publish(wire.topic("status", node), wire.seal(status))


async def end_the_end_nodes(connection, watch):
    await connection.wait_until_up(60)
    async with asyncio.timeout(120):
        while "run test" not in watch.output():
            publish_last_status(connection, 0)
            publish_last_status(connection, 2)
            await asyncio.sleep(0.1)


async def test_watch_waits_for_a_relay_that_is_first_heard_long_after_the_others(broker, url):
    with lab.Launch("watch", "--broker", url) as watch:
        async with Connection(broker.address, "nodes", ["none"]) as connection:
            await end_the_end_nodes(connection, watch)
            await asyncio.sleep(2)
            publish_last_status(connection, 1)
        output = finish(watch)
    assert "370" in output
    assert "not heard" not in output


async def test_watch_names_the_nodes_that_its_figures_leave_out(broker, url):
    with lab.Launch("watch", "--broker", url, "--patience", 3) as watch:
        async with Connection(broker.address, "nodes", ["none"]) as connection:
            await end_the_end_nodes(connection, watch)
        assert "these figures leave out the nodes that were not heard: 1\n" in finish(watch)
