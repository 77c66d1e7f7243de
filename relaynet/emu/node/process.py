"""`relaynet node`: the asyncio process around one node."""

import os
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import Final, cast

from relaynet.emu.mqtt.address import Address
from relaynet.emu.mqtt.connection import Connection, run_async
from relaynet.emu.mqtt.probe import delay_warning
from relaynet.emu.mqtt.refusals import result_not_taken
from relaynet.emu.node import format3
from relaynet.emu.node.checkpointer import Checkpointer
from relaynet.emu.node.driver import NodeDriver
from relaynet.emu.node.live.gateway import Gateway
from relaynet.emu.node.radio_driver import RadioDriver
from relaynet.emu.node.slot_driver import SlotDriver
from relaynet.emu.protocol.control import Claim, Control, InjectionRequest, Refusal, Reply
from relaynet.emu.protocol.lockstep import NodeIdentity, Peer
from relaynet.emu.protocol.results import PostedResult, result_messages, result_topic
from relaynet.emu.protocol.wire import Rejected, Wire
from relaynet.errors import InputError, RunError
from relaynet.interrupts import Interrupts
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.progress import Progress
from relaynet.rundir.results import Result
from relaynet.rundir.status import status_of
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import live_ends
from relaynet.scenario.storing import fingerprint

_TICK: Final = 0.125
_RECONNECT_SECONDS: Final = 2.0
_QUIET_STATUS_SECONDS: Final = 0.75
_STATUS_SLOTS: Final = 16  # A node that has run this many more publishes its status sooner.


@dataclass(frozen=True)
class NodeSetup:
    scenario: Scenario
    id: int
    address: Address
    run_id: str
    directory: RunDirectory
    patience: float
    stands_alone: bool  # The node was not started by the launcher.


def run_node(setup: NodeSetup, progress: Progress) -> Result:
    """Run one node until it has ended, or until a signal. Either way its state is saved."""
    with Interrupts() as interrupts, setup.directory.lock_node(setup.id):
        ended = format3.final_result(setup.directory, setup.scenario, setup.id)
        return ended or run_async(_Process(setup, progress, interrupts).run())


def driver_for(scenario: Scenario) -> type[NodeDriver]:
    return RadioDriver if scenario.standard else SlotDriver


def _falling_behind(scenario: Scenario) -> str:
    if scenario.standard:  # Longer slots would not help: the work is in the frames.
        return "the run cannot keep up with real time; most of this node's steps are late"
    length = f"{scenario.slot_length_ms:g} ms"
    return f"the line cannot keep to slots of {length}; most are beginning late"


class _Process:
    def __init__(self, setup: NodeSetup, progress: Progress, interrupts: Interrupts) -> None:
        self._setup = setup
        self._progress = progress
        self._interrupts = interrupts
        rules = setup.address.rules
        self._wire = wire = Wire.within(rules.max_packet, rules.topic_prefix, setup.run_id)
        self._me = me = NodeIdentity(
            wire, setup.id, setup.scenario.topology, fingerprint(setup.scenario)
        )
        self._air = wire.topic("air", me.id)
        driver = driver_for(setup.scenario)
        self._driver = driver(setup.scenario, me, setup.directory, self._broadcast)
        self._senders = {wire.topic("air", k): k for k in self._driver.lockstep.peers}
        self._control = wire.topic("control", me.id)
        self._echo = wire.topic("echo", me.id)
        topics = [*self._senders, self._control]
        self._connection = Connection(setup.address, f"n{me.id}x", topics, setup.patience)
        self._process_id, self._started_at = os.urandom(8).hex(), time.time()
        self._sessions = 0
        self._has_checked_broker = not setup.stands_alone  # The launcher does that for its nodes.
        self._checkpointer = Checkpointer(self._driver, self._connection.wake)
        self._ticked_at = self._status_at = time.monotonic()
        self._waited = 0.0
        self._slot_at_tick, self._slot_at_status = -1, -_STATUS_SLOTS
        self._noted: set[str] = set()

    async def run(self) -> Result:
        driver, setup = self._driver, self._setup
        with closing(driver.recorder), ExitStack() as stack:
            if setup.id in live_ends(setup.scenario):
                gateway = Gateway(setup.scenario, driver.node, setup.directory, driver.stats)
                driver.gateway = stack.enter_context(closing(gateway))
                if setup.scenario.standard:  # A packet keeps its time, and waits for no slot.
                    driver.gateway.on_offer = self._connection.wake
            # With a checkpoint on disk, a later process can tell that it is a restart.
            await self._checkpointer.save_now()
            async with self._connection:
                try:
                    complaint = await self._work()
                finally:
                    await self._checkpointer.finish()
                await self._checkpointer.save_now()
                await self._announce_exit()
        if complaint and not driver.lockstep.done:
            raise RunError(complaint)
        if complaint:
            self._progress.note(f"has ended, but {complaint}")
        return driver.result()

    async def _work(self) -> str:
        """Run the node until it ends or is interrupted.

        Return why it gave up, or "" if it did not.
        """
        driver, connection = self._driver, self._connection
        while not self._interrupts.count:
            if self._sessions != connection.sessions:
                await self._greet()
            for topic, data in connection.received():
                await self._dispatch(topic, data)
            pause = driver.advance(time.monotonic)
            await self._checkpointer.poll()
            if driver.lockstep.done and not driver.awaited():
                break
            now = time.monotonic()
            if now - self._ticked_at >= _TICK:
                self._tick(now)
                if driver.gateway and driver.gateway.port.failure:
                    return driver.gateway.port.failure
                if self._waited > self._setup.patience:
                    return await self._complaint()
            await connection.wait(min(pause, _TICK))
        return ""

    async def _greet(self) -> None:
        connection = self._connection
        self._driver.stats.reconnects += self._sessions > 0
        self._sessions = connection.sessions
        if not self._has_checked_broker:
            await self._check_broker()
        connection.publish(self._control, self._wire.seal(self._claim()))
        self._driver.lockstep.call("hello", time.monotonic())

    async def _check_broker(self) -> None:
        connection = self._connection
        if not await connection.hears_itself(self._echo):
            return
        self._has_checked_broker = True
        is_first = self._me.id == self._setup.scenario.node_ids[0]
        if is_first and (warning := await delay_warning(connection, self._echo)):
            self._progress.note(warning)
        if not self._driver.lockstep.done:
            # An earlier run with this id may have left its result with the broker. This is tried
            # only once, because a broker that retains nothing may close the connection over it.
            connection.publish(result_topic(self._wire, self._me.id), b"", retain=True)

    async def _announce_exit(self) -> None:
        is_done = self._driver.lockstep.done
        if is_done and not self._interrupts.count:
            with suppress(RunError):
                await self._connection.wait_until_up(_RECONNECT_SECONDS)
        self._driver.lockstep.call(None, time.monotonic())
        self._publish_status(time.monotonic())
        if is_done and self._setup.stands_alone:
            await self._post_result()

    async def _post_result(self) -> None:
        posted = PostedResult(self._me.fingerprint, self._driver.result())
        messages = result_messages(self._wire, posted, self._driver.lockstep.outbox.max_body)
        for topic, data in messages.items():
            self._connection.publish(topic, data, retain=True)
        # The echo is as large as the result's messages, since some brokers drop those in silence.
        size = max(map(len, messages.values()))
        with suppress(InputError):
            if self._interrupts.count or await self._connection.hears_itself(self._echo, size):
                return
        self._progress.note(result_not_taken(size))

    # Messages

    def _broadcast(self, envelope: bytes) -> None:
        self._connection.publish(self._air, envelope)

    async def _dispatch(self, topic: str, data: bytes) -> None:
        try:
            if topic in self._senders:
                self._checkpointer.heard_bytes += len(data)
                self._driver.lockstep.receive(self._senders[topic], data, time.monotonic())
            elif topic == self._control:
                await self._handle_control(self._wire.unseal(data, cast(type[Control], Control)))
        except Rejected as rejected:
            dropped = self._driver.stats.dropped
            dropped[rejected.reason] = dropped.get(rejected.reason, 0) + 1
            for peer in self._driver.lockstep.peers.values():
                if peer.mismatch:
                    self._note_once(f"refusing a peer: {peer.mismatch}")

    async def _handle_control(self, message: Control) -> None:
        if isinstance(message, InjectionRequest):
            reply = await self._inject(message)
            self._connection.publish(self._wire.topic("reply", message.id), self._wire.seal(reply))
            return
        is_mine = message.process_id == self._process_id
        if isinstance(message, Claim) and not is_mine and self._claim().outranks(message):
            self._note_once(f"refusing a second node {self._me.name}")
            self._connection.publish(self._control, self._wire.seal(Refusal(message.process_id)))
        elif isinstance(message, Refusal) and is_mine:
            run_id = self._setup.run_id
            raise InputError(f"refused: run {run_id} already has a node {self._me.name}")

    def _claim(self) -> Claim:
        return Claim(self._process_id, self._driver.latest is not None, self._started_at)

    async def _inject(self, request: InjectionRequest) -> Reply:
        try:
            injection = self._driver.inject(request)
        except InputError as error:
            return Reply(refusal=str(error))
        await self._checkpointer.save_now()
        return Reply(injection)

    # Waiting

    def _tick(self, now: float) -> None:
        driver = self._driver
        awaited = driver.awaited()
        is_moving = driver.lockstep.progress_at > self._ticked_at or (
            driver.state.slot != self._slot_at_tick
        )
        # Time for which this process was itself paused does not count as waiting for a peer.
        elapsed = min(now - self._ticked_at, 4 * _TICK)
        self._waited = self._waited + elapsed if awaited and not is_moving else 0.0
        self._ticked_at, self._slot_at_tick = now, driver.state.slot
        if awaited and self._connection.is_up and self._connection.is_idle:
            driver.lockstep.ask(awaited, self._waited, now)
        self._warn()
        if self._is_status_due(now):
            self._publish_status(now)

    def _warn(self) -> None:
        driver = self._driver
        if driver.pacer and driver.pacer.is_falling_behind():
            self._note_once(_falling_behind(self._setup.scenario))
        if driver.gateway and driver.gateway.port.warning:
            self._note_once(driver.gateway.port.warning)
        if self._connection.keeps_dropping:
            self._note_once(self._connection.complaint(), "drops")
        if driver.lockstep.outbox.has_shrunk:
            self._note_once(
                "large messages keep getting lost, so smaller ones are being sent; "
                "if the broker limits their size, give that limit as --max-packet"
            )

    def _is_status_due(self, now: float) -> bool:
        """On a slow link, statuses that say little new would crowd out the slots."""
        has_moved = self._driver.state.slot >= self._slot_at_status + _STATUS_SLOTS
        least = 2 * _TICK if has_moved else _QUIET_STATUS_SECONDS
        return now - self._status_at >= max(least, len(self._setup.scenario.node_ids) / 40)

    def _publish_status(self, now: float) -> None:
        """Publish the status whether or not anyone watches, so that watching changes nothing."""
        driver = self._driver
        status = status_of(driver.node, self._setup.scenario, driver.latest)
        status.late_slots, status.overflow = driver.stats.late_slots, driver.stats.overflow
        if self._waited > 1 and (awaited := driver.awaited()):
            status.waiting_for, status.waiting_for_name = awaited.id, awaited.name
        self._status_at, self._slot_at_status = now, status.slot
        self._connection.publish(self._wire.topic("status", self._me.id), self._wire.seal(status))
        self._progress.update(status)

    async def _complaint(self) -> str:
        """A peer is blamed only if the broker still carries this node's messages."""
        gave_up, connection = f"gave up after {self._setup.patience:g} s", self._connection
        awaited = cast(Peer, self._driver.awaited())
        culprit = self._driver.lockstep.culprit(awaited, time.monotonic())
        try:
            if not (connection.is_steady and await connection.hears_itself(self._echo)):
                return f"{gave_up}: {connection.complaint()}"
        except InputError as denial:
            return f"{gave_up}: {denial}"
        names = self._me.topology.names
        reason = f", which is held up by node {names[culprit]}" if culprit != awaited.id else ""
        if awaited.mismatch:
            reason = f": {awaited.mismatch}"
        elif not awaited.is_met:
            topic = f"{connection.address.rules.topic_prefix}/{self._wire.topic('air', awaited.id)}"
            reason = f": nothing has come on {topic}"
        return f"{gave_up} waiting for node {awaited.name}{reason}"

    def _note_once(self, text: str, subject: str | None = None) -> None:
        if (subject or text) not in self._noted:
            self._noted.add(subject or text)
            self._progress.note(text)
