"""What an outsider can do through the broker: watch, inject, and fetch results."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Final

from relaynet.core.line import Line
from relaynet.core.messages import Injection
from relaynet.emu.mqtt.address import Address
from relaynet.emu.mqtt.connection import Connection
from relaynet.emu.mqtt.probe import CONNECT_SECONDS
from relaynet.emu.mqtt.refusals import maybe_elsewhere
from relaynet.emu.protocol.control import InjectionRequest, Reply
from relaynet.emu.protocol.results import ResultReader
from relaynet.emu.protocol.wire import Rejected, Wire, run_and_kind
from relaynet.errors import InputError, RunError
from relaynet.rundir.progress import Progress
from relaynet.rundir.results import Result
from relaynet.rundir.status import Status
from relaynet.scenario.mesh.graph import no_such_node

_POLL: Final = 0.25
_LISTEN_SECONDS: Final = 1.0


def statuses(connection: Connection) -> Iterator[tuple[str, Status]]:
    """Each status that has come, with its run's id."""
    for topic, data in connection.received():
        run_id, kind = run_and_kind(topic)
        if kind == "status":
            with suppress(Rejected):
                yield run_id, Wire(run_id).unseal(data, Status)


async def find_nodes(
    address: Address, run_id: str | None, names: Sequence[str], patience: float
) -> tuple[str, Status, list[int]]:
    """The named run, or the only one on the broker; a node's status; and the numbers of `names`."""
    async with _listener(address, run_id, patience) as connection:
        run_id, nodes = await _discover(connection, run_id, patience)
        status, deadline = next(iter(nodes.values())), time.monotonic() + patience
        if not status.mesh:
            return run_id, status, [_number_on_line(Line(status.relays), name) for name in names]
        while True:  # A name is learnt from its own node's status.
            numbers = {heard.name: heard.node for heard in nodes.values()}
            if not (unheard := [name for name in names if name not in numbers]):
                return run_id, status, [numbers[name] for name in names]
            if len(nodes) == status.nodes:
                raise InputError(f"in run {run_id}, {no_such_node(unheard[0], numbers)}")
            if time.monotonic() > deadline:
                raise RunError(f"no node {unheard[0]} was heard in run {run_id} for {patience:g} s")
            await connection.wait(_POLL)
            nodes |= {heard.node: heard for run, heard in statuses(connection) if run == run_id}


def _number_on_line(line: Line, name: str) -> int:
    if not (name.isdecimal() and len(name) < 10 and int(name) in line.node_ids):
        raise InputError(line.no_such_node(name))
    return int(name)


async def watch(
    address: Address, run_id: str | None, patience: float, progress: Progress
) -> list[Status]:
    """Follow a run until it ends. Return the last status of each node that was heard."""
    async with _listener(address, run_id, patience) as connection:
        run_id, nodes = await _discover(connection, run_id, patience)
        progress.started(run_id, f"broker {address}")
        heard_at = time.monotonic()
        first = next(iter(nodes.values()))
        while sum(bool(status.ending) for status in nodes.values()) < first.nodes:
            await connection.wait(_POLL)
            for status in (status for run, status in statuses(connection) if run == run_id):
                nodes[status.node], heard_at = status, time.monotonic()
                progress.update(status)
            if time.monotonic() - heard_at <= patience:
                continue
            # Nodes that ended before the watch began are never heard from.
            if all(status.ending for status in nodes.values()):
                unheard = f"{first.nodes - len(nodes)} of {first.nodes}"
                if not first.mesh:
                    unheard = ", ".join(str(k) for k in range(first.nodes) if k not in nodes)
                progress.note(f"these figures leave out the nodes that were not heard: {unheard}")
                break
            if not connection.is_steady:
                raise RunError(f"lost sight of run {run_id}: {connection.complaint()}")
            raise RunError(f"run {run_id} has not ended, but was silent for {patience:g} s")
    return [nodes[node] for node in sorted(nodes)]


def _listener(address: Address, run_id: str | None, patience: float) -> Connection:
    return Connection(address, "watch", [Wire(run_id or "+").topic("status", "+")], patience)


async def _discover(
    connection: Connection, run_id: str | None, patience: float
) -> tuple[str, dict[int, Status]]:
    found: dict[str, dict[int, Status]] = {}
    await connection.wait_until_up(min(patience, CONNECT_SECONDS))
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline and not (run_id and found):
        await connection.wait(_POLL)
        for run, status in statuses(connection):
            found.setdefault(run, {})[status.node] = status
        if found:  # Listen a little longer for a second run.
            deadline = min(deadline, time.monotonic() + _LISTEN_SECONDS)
    if len(found) > 1:
        runs = ", ".join(sorted(found))
        raise InputError(f"choose one with --run-id: {connection.address} has {runs}")
    if not found:
        if not connection.is_steady:
            raise RunError(connection.complaint())
        which = f"run {run_id} is not" if run_id else "no run is"
        address = connection.address
        raise RunError(
            f"{which} under way on {address}, after {patience:g} s; {maybe_elsewhere(address)}"
        )
    return found.popitem()


async def inject(
    address: Address, run_id: str, node: int, request: InjectionRequest, patience: float
) -> Injection:
    """Return the injection as the node has scheduled and saved it."""
    wire = Wire(run_id)
    replies = [wire.topic("reply", request.id)]
    async with Connection(address, "inject", replies, patience) as connection:
        await connection.wait_until_up(patience)
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            connection.publish(wire.topic("control", node), wire.seal(request))
            await connection.wait(2 * _POLL)
            for _, data in connection.received():
                with suppress(Rejected):
                    reply = wire.unseal(data, Reply)
                    if reply.injection:
                        return reply.injection
                    if reply.refusal:
                        raise InputError(reply.refusal)
        if not await connection.hears_itself(wire.topic("echo", request.id)):
            raise RunError(f"the node may not have the request: {connection.complaint()}")
    raise RunError(f"the node did not answer within {patience:g} s; it may still act on this")


async def fetch_results(
    address: Address, run_id: str, fingerprint: str, wanted: set[int], patience: float
) -> list[Result]:
    """The results that nodes have left with the broker. Waits up to `patience` for `wanted`."""
    wire = Wire(run_id)
    readers = [ResultReader(wire, node, fingerprint) for node in sorted(wanted)]
    async with Connection(address, "fetch", []) as connection:
        await connection.wait_until_up(max(patience, CONNECT_SECONDS))
        deadline = time.monotonic() + patience
        subscribed: set[str] = set()
        while waiting := [reader for reader in readers if not reader.result]:
            # Subscribe to each topic by name. RabbitMQ sends no retained message to a wildcard.
            if topics := {topic for reader in waiting for topic in reader.topics} - subscribed:
                subscribed |= topics
                await connection.subscribe(sorted(topics))
                # However slow the link, this is answered only after the retained messages.
                await connection.subscribe([wire.topic("echo", "fetch")])
                deadline = max(deadline, time.monotonic() + _LISTEN_SECONDS)
            elif time.monotonic() > deadline:
                break
            await connection.wait(_POLL)
            for topic, data in connection.received():
                for reader in waiting:
                    if topic in reader.topics:
                        reader.receive(data)
    return [reader.result for reader in readers if reader.result]
