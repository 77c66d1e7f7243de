"""Tries an outside broker out before a run depends on it."""

import os
import time
from typing import Final

from relaynet.emu.mqtt.address import Address
from relaynet.emu.mqtt.connection import Connection
from relaynet.errors import InputError, RunError

CONNECT_SECONDS: Final = 3.0

_TRIES: Final = 10
_ROUNDS: Final = 8
_DELAYED_ACK: Final = 0.03  # Linux waits 40 ms, and other systems longer.
_TIMING_SECONDS: Final = 3.0


async def check_broker(address: Address, patience: float = CONNECT_SECONDS) -> str | None:
    """Raise unless two clients can be connected at once and hear themselves. Return any warning."""
    topic = f"probe/{os.urandom(8).hex()}"
    async with Connection(address, "probe", []) as one, Connection(address, "probe", []) as other:
        for _ in range(_TRIES):
            for connection in (one, other):
                await connection.wait_until_up(patience)
                if connection.keeps_dropping:
                    raise InputError(connection.complaint())
            sessions = one.sessions, other.sessions
            is_heard = await other.hears_itself(f"{topic}/other") and await one.hears_itself(topic)
            if is_heard and other.is_up and sessions == (one.sessions, other.sessions):
                return await delay_warning(one, topic)
            await one.wait(0.2)
        raise RunError(one.complaint())


async def delay_warning(connection: Connection, topic: str) -> str | None:
    """A warning if small messages are held back. The connection must hear itself on `topic`.

    Under Nagle's algorithm, the second of two messages waits for the client's delayed ACK of the
    first. A busy machine or link delays some pairs too, so only the quicker rounds are compared.
    """
    singles, pairs = [], []
    deadline = time.monotonic() + _TIMING_SECONDS
    for _ in range(_ROUNDS):
        singles.append(await _round_trip(connection, topic, 1, deadline))
        pairs.append(await _round_trip(connection, topic, 2, deadline))
        if time.monotonic() > deadline:
            return None
    # A few pairs are quick even so, since the first ACKs of a connection are not delayed.
    quick = _ROUNDS // 4
    if sorted(pairs)[quick] - sorted(singles)[quick] < _DELAYED_ACK:
        return None
    return (
        f"small messages from the broker at {connection.address} are held back, so the run will "
        "be slow; Mosquitto needs `set_tcp_nodelay true`, and a proxy on the way needs TCP_NODELAY"
    )


async def _round_trip(connection: Connection, topic: str, count: int, deadline: float) -> float:
    start = time.monotonic()
    await connection.echo(topic, count, deadline - start)
    return time.monotonic() - start
