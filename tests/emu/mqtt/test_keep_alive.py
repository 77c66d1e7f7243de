"""A slow link is waited for, and a dead one is not."""

import asyncio
import random
import signal
from pathlib import Path

import pytest

from relaynet import RunError, build_scenario, emulate
from relaynet.emu.mqtt.address import Access, parse_address
from relaynet.emu.mqtt.connection import Connection
from tests.emu.harness import OUT, assert_as_simulated
from tests.support import pattern
from tools.slow_link import SlowLink

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("slow_side", "count"), [("sender", 100), ("receiver", 1)])
async def test_a_backlog_may_take_longer_than_the_patience(broker, slow_side, count):
    """400 kB take 5 s: many messages on the way to the broker, or a single one on the way back."""
    with SlowLink(broker.address.port, 640_000) as link:
        slow = Connection(parse_address(link.url, Access()), "slow", ["to-slow"], patience=3)
        async with slow, Connection(broker.address, "fast", ["to-fast"]) as fast:
            await slow.wait_until_up(60)
            await fast.wait_until_up(60)
            sender, receiver = (slow, fast) if slow_side == "sender" else (fast, slow)
            for _ in range(count):
                sender.publish("to-fast" if sender is slow else "to-slow", bytes(400_000 // count))
            heard = []
            async with asyncio.timeout(60):
                while len(heard) < count and slow.sessions == 1:
                    await receiver.wait(0.1)
                    heard += receiver.received()
            assert (len(heard), slow.sessions, slow.is_up) == (count, 1, True)


async def test_one_packet_may_take_longer_than_mqtts_own_keep_alive(broker, monkeypatch):
    """No answer to a ping can come for 5 s, as for 80 s with 200 kB on the slowest link."""
    monkeypatch.setattr("relaynet.emu.mqtt.connection._KEEPALIVE", 3)
    with SlowLink(broker.address.port, 640_000) as link:
        async with Connection(parse_address(link.url, Access()), "slow", []) as slow:
            await slow.wait_until_up(60)
            slow.publish("nobody", bytes(400_000))
            assert await slow.hears_itself("echo")
            assert slow.sessions == 1


async def test_a_frozen_broker_is_noticed_behind_a_backlog_and_met_again(broker):
    async with Connection(broker.address, "a", [], patience=3) as connection, asyncio.timeout(100):
        await connection.wait_until_up(60)
        broker.process.send_signal(signal.SIGSTOP)
        # But for the patience, so large a packet would be given longer than this test has.
        connection.publish("air", bytes(10**7))
        assert not await connection.hears_itself("echo")
        while connection.is_up:
            await connection.wait(0.1)
        assert "it has stopped answering" in connection.complaint()
        with pytest.raises(RunError, match="it has stopped answering"):  # and not "wrong port"
            await connection.wait_until_up(0)
        broker.process.send_signal(signal.SIGCONT)
        await connection.wait_until_up(60)
        assert await connection.hears_itself("echo")


def test_a_run_whose_source_is_far_ahead_of_its_link_needs_no_reconnect(broker):
    """The source's first 256 slots alone take longer than the patience to reach the broker."""
    Path("file.bin").write_bytes(random.Random(1).randbytes(400_000))
    traffic = {"left": {"kind": "file", "file": "file.bin"}, "right": pattern(0)}
    scenario = build_scenario({"relays": 1, "payload": 1400, "traffic": traffic})
    with SlowLink(broker.address.port, 256_000) as link:
        emulate(scenario, OUT, broker=link.url, patience=10)
    hosts = assert_as_simulated().summary["hosts"]
    assert [(host["reconnects"], host["dropped"]) for host in hosts] == [(0, {})] * 3
