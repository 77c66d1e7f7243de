"""Kills, pauses, cut connections and noise make a run longer, and change nothing in it."""

import asyncio
import random
import re
import resource
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import aiomqtt
import msgpack
import psutil
import pytest

from relaynet import read_run
from relaynet.emu.mqtt.brokers import free_port
from tests.emu.harness import (
    LOSSY,
    OUT,
    assert_as_simulated,
    finish,
    resealed,
    slow,
    start,
    wait_for_slot,
)
from tests.support import relaynet
from tools import soak

pytestmark = pytest.mark.slow

POLICY = """
import os

class Moody:
    def __init__(self, rng, dies_at=0, fails_at=0):
        self.rng, self.dies_at, self.fails_at, self.slot = rng, dies_at, fails_at, 0

    def decide(self, q1, q2, a1, a2, room):
        self.slot += 1
        if self.slot == self.dies_at:
            os._exit(9)
        if self.slot == self.fails_at:
            return 99
        return self.rng.randint(min(q1, q2, room), min(max(q1, q2), room))
"""


def moody(**options):
    Path("moody.py").write_text(POLICY)
    return {"name": "moody:Moody", **options}


def test_a_short_soak(kind):
    total = soak.soak(kind, ["csma"], kills=4, slots=1800, seed=1, deadline=time.monotonic() + 250)
    assert total["node kills"] + total["broker kills"] >= 4


def test_killed_neighbours_and_broker_are_restarted_and_a_users_policy_resumes(kind):
    with start(slow(4, relays=2, loss=LOSSY, policy=moody()), "--broker", kind) as launch:
        wait_for_slot(150, launch)
        for name in (1, 2):
            launch.children()[name].kill()
        wait_for_slot(400, launch)
        launch.children()["broker"].kill()
        output = finish(launch)
    for name in ("node 1", "node 2", "the broker"):
        assert re.search(f"{name} was killed by signal 9 .*; restarting it", output)
    hosts = assert_as_simulated().summary["hosts"]
    assert [host["restarts"] for host in hosts] == [0, 1, 1, 0]
    assert hosts[0]["reconnects"] >= 1


def test_a_pause_changes_nothing_but_shows_as_late_slots():
    with start(slow(3, loss=LOSSY)) as launch:
        wait_for_slot(100, launch)
        relay = launch.children()[1]
        relay.suspend()
        time.sleep(1.5)
        relay.resume()
        assert "late slots" in finish(launch)
    relay = assert_as_simulated().summary["hosts"][1]
    assert relay["late_slots"] > 100
    assert relay["worst_lateness_ms"] > 1400


def test_dropped_connections_change_nothing(broker):
    if not shutil.which("socat"):
        pytest.skip("socat is not installed")
    port = free_port()
    ends = [f"TCP-LISTEN:{port},bind=127.0.0.1,fork,reuseaddr,nodelay"]
    ends.append(f"TCP:127.0.0.1:{broker.address.port},nodelay")
    proxy = psutil.Popen(["socat", *ends], stderr=subprocess.DEVNULL)
    try:
        with start(slow(3, loss=LOSSY), "--broker", f"mqtt://127.0.0.1:{port}") as launch:
            for slot in (100, 300):
                wait_for_slot(slot, launch)
                for connection in proxy.children()[-3:]:
                    connection.kill()
            finish(launch)
    finally:
        proxy.kill()
        proxy.wait()
    assert sum(host["reconnects"] for host in assert_as_simulated().summary["hosts"]) >= 2


async def test_noise_on_a_nodes_topics_is_counted_and_dropped(broker, url):
    with start(slow(3), "--broker", url) as launch:
        async with aiomqtt.Client(broker.address.host, broker.address.port) as client:
            await client.subscribe("relaynet/+/air/0")
            async for message in client.messages:
                fields = msgpack.unpackb(message.payload)
                if fields.get("slots", [{}])[0].get("frames"):
                    break
            topic, good = message.topic.value, message.payload
            noise = [good, good[:-5], random.Random(1).randbytes(99), b"", bytes(900_000)]
            noise += [resealed(fields | change) for change in ({"run": "other"}, {"node": 2})]
            noise += [resealed(fields | change) for change in ({"relaynet": 0}, {"scenario": "x"})]
            fields["slots"][0]["slot"] += 300
            fields["slots"][0]["frames"][0]["left"]["length"] += 1
            for data in (*noise, resealed(fields)):
                await client.publish(topic, data, qos=1)
            await client.publish(topic.replace("air/0", "control/1"), resealed(fields), qos=1)
        await asyncio.to_thread(finish, launch)
    dropped = assert_as_simulated().summary["hosts"][1]["dropped"]
    assert dropped.pop("duplicate") >= 1
    once = ["oversized", "other run", "wrong sender", "other protocol", "other scenario"]
    assert dropped == {"damaged": 3, "wrong length": 1, "malformed": 1} | dict.fromkeys(once, 1)


def test_a_crash_loop_is_given_up():
    with start({"relays": 1, "policy": moody(dies_at=50)}) as launch:
        assert "node 1 exited with status 9; giving up after 6 deaths" in finish(launch, 1)
    assert read_run(OUT).status == "failed"


def test_an_illegal_decision_fails_the_run_and_names_the_policy_and_slot():
    with start({"relays": 1, "policy": moody(fails_at=50)}) as launch:
        assert "node 1: in slot 50, policy moody:Moody chose 99 frames" in finish(launch, 1)


def test_a_line_that_cannot_finish_names_the_node_that_holds_it_up():
    with start(slow(60, relays=2), "--patience", 6) as launch:
        wait_for_slot(50, launch)
        launch.children()[3].suspend()
        assert re.search(r"gave up after 6 s waiting for .*node 3\n", finish(launch, 1))
    assert read_run(OUT).status == "failed"


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_a_full_disk_is_a_clear_failure_and_the_run_can_be_resumed(command):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    arguments = ["--relays", 1, "--slots", 1500, "--out", OUT]
    done = relaynet(command, *arguments, status=1, preexec_fn=small_files)
    first_to_fill = r"node-\d\.jsonl|state/node-\d\.checkpoint"  # The machine's speed decides.
    assert re.search(rf"cannot write out/({first_to_fill}): File too large", done.stderr)
    assert read_run(OUT).status == "failed"
    relaynet("run", "--resume", OUT)
    assert_as_simulated()


def test_peak_memory_does_not_grow_with_the_slots():
    peaks = []
    for slots in (1500, 15_000):
        with start({"relays": 1, "slots": slots, "loss": LOSSY[:1]}, "--force") as launch:
            peaks.append(launch.peak_memory())
            finish(launch)
    for node in range(3):
        assert peaks[1][node] <= 1.1 * peaks[0][node]
        assert (OUT / "state" / f"node-{node}.checkpoint").stat().st_size < 20_000


def test_an_unreachable_broker_is_named_and_nothing_is_written():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"mqtt://127.0.0.1:{reserved.getsockname()[1]}"
        done = relaynet("run", "--broker", url, "--out", OUT, status=1)
    assert done.stderr == f"relaynet: cannot reach the broker at {url}: Connection refused\n"
    assert not OUT.exists()


def test_a_node_that_is_told_to_stop_is_restarted():
    with start(slow(2)) as launch:
        wait_for_slot(50, launch)
        launch.children()[0].send_signal(signal.SIGTERM)
        assert "node 0 exited with status 130; restarting it" in finish(launch)
    assert_as_simulated()
