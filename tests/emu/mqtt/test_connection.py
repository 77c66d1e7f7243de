import asyncio
import signal

import pytest

from relaynet.emu.mqtt.connection import Connection
from tools import lab

pytestmark = pytest.mark.slow


async def test_a_last_message_gets_through_a_broker_that_is_behind(kind):
    """A broker that fails to write to a closed socket drops what it has not yet read from it."""
    with lab.broker(kind) as broker:
        async with Connection(broker.address, "stays", ["last"]) as stays:
            await stays.wait_until_up(60)
            async with Connection(broker.address, "leaves", ["air"]) as leaves:
                await leaves.wait_until_up(60)
                broker.process.send_signal(signal.SIGSTOP)
                for _ in range(20):
                    stays.publish("air", b"")
                    leaves.publish("elsewhere", b"")
                leaves.publish("last", b"goodbye")
                resume = broker.process.send_signal, signal.SIGCONT
                asyncio.get_running_loop().call_later(0.1, *resume)
            async with asyncio.timeout(20):
                while not (heard := list(stays.received())):
                    await stays.wait(1)
    assert heard == [("last", b"goodbye")]


async def test_a_frozen_broker_does_not_keep_a_client_from_leaving(broker):
    async with asyncio.timeout(60), Connection(broker.address, "leaves", ["air"]) as connection:
        await connection.wait_until_up(60)
        broker.process.send_signal(signal.SIGSTOP)
        connection.publish("last", b"goodbye")
    assert not connection.is_up
