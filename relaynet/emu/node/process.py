"""`relaynet node`: the asyncio process around one node."""

import asyncio
import os
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import Final, cast

from relaynet.core.line import LEFT_END
from relaynet.emu.clients import check_broker
from relaynet.emu.mqtt.address import Address
from relaynet.emu.mqtt.connection import Connection, run_async
from relaynet.emu.node.checkpointer import Checkpointer
from relaynet.emu.node.driver import NodeDriver
from relaynet.emu.node.live.gateway import open_gateway
from relaynet.emu.protocol.control import Claim, Control, Posted, Refusal, Reply, Request
from relaynet.emu.protocol.lockstep import Neighbour, NodeIdentity
from relaynet.emu.protocol.wire import Rejected, Wire
from relaynet.errors import InputError, RelaynetError, RunError
from relaynet.interrupts import Interrupts
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.progress import Progress
from relaynet.rundir.results import Result
from relaynet.rundir.status import status_of
from relaynet.scenario.schema import Scenario
from relaynet.scenario.storing import fingerprint

_TICK: Final = 0.125
_LEAVE_SECONDS: Final = 2.0


@dataclass(frozen=True)
class NodeSetup:
    scenario: Scenario
    id: int
    address: Address
    run_id: str
    directory: RunDirectory
    patience: float
    stands_alone: bool  # It was not started by the launcher.


def run_node(setup: NodeSetup, progress: Progress) -> Result:
    """Run one node until it has ended, or until a signal. Either way its state is saved."""
    with Interrupts() as interrupts, setup.directory.lock_node(setup.id):
        return run_async(_Process(setup, progress, interrupts).run())


class _Process:
    def __init__(self, setup: NodeSetup, progress: Progress, interrupts: Interrupts) -> None:
        self._setup = setup
        self._progress = progress
        self._interrupts = interrupts
        self._wire = wire = Wire(setup.run_id)
        self._me = me = NodeIdentity(
            wire, setup.id, setup.scenario.relays, fingerprint(setup.scenario)
        )
        self._senders = {wire.topic("air", k): k for k in me.neighbour_ids}
        self._control = wire.topic("control", me.id)
        topics = [*self._senders, self._control]
        self._connection = Connection(setup.address, f"{setup.run_id}-{me.id}", topics)
        air = wire.topic("air", me.id)
        self._driver = NodeDriver(
            setup.scenario, me, setup.directory, lambda data: self._connection.publish(air, data)
        )
        self._life, self._since = os.urandom(8).hex(), time.time()
        self._sessions = 0
        self._checkpointer = Checkpointer(self._driver, self._connection.wake)
        self._ticked_at = self._status_at = time.monotonic()
        self._waited = 0.0
        self._slot_at_tick = -1
        self._noted: set[str] = set()

    async def run(self) -> Result:
        driver, setup = self._driver, self._setup
        with closing(driver.recorder), ExitStack() as stack:
            if setup.scenario.is_live and setup.id not in setup.scenario.relay_ids:
                gateway = open_gateway(setup.scenario, driver.node, setup.directory, driver.stats)
                driver.gateway = stack.enter_context(gateway)
            await self._checkpointer.save_now()  # From here on, a restart can tell that it is one.
            async with self._connection:
                check = asyncio.create_task(self._check_broker())
                try:
                    complaint = await self._work()
                finally:
                    check.cancel()
                    await asyncio.wait([check])
                    await self._checkpointer.finish()
                await self._checkpointer.save_now()
                await self._take_leave()
        if complaint and not driver.lockstep.done:
            raise RunError(complaint)
        if complaint:
            self._progress.note(f"has ended, but {complaint}")
        return driver.result()

    async def _work(self) -> str:
        """Return why it gave up, if it did."""
        driver, connection = self._driver, self._connection
        while not self._interrupts.count:
            self._greet()
            for topic, data in connection.received():
                await self._dispatch(topic, data)
            pause = driver.advance(time.monotonic)
            await self._checkpointer.keep_up()
            if driver.lockstep.done and not driver.awaited():
                break
            now = time.monotonic()
            if now - self._ticked_at >= _TICK:
                self._tick(now)
                if self._waited > self._setup.patience:
                    return self._complaint(now)
            await connection.wait(min(pause, _TICK))
        return ""

    def _greet(self) -> None:
        if self._sessions == self._connection.sessions:
            return
        self._driver.stats.reconnects += self._sessions > 0
        self._sessions = self._connection.sessions
        self._connection.publish(self._control, self._wire.seal(self._claim()))
        self._driver.lockstep.call("hello", time.monotonic())
        if self._setup.stands_alone and not self._driver.lockstep.done:
            # An earlier run with this id may have left its result with the broker.
            self._connection.publish(self._wire.topic("result", self._me.id), b"", retain=True)

    async def _check_broker(self) -> None:
        setup = self._setup
        if setup.stands_alone and setup.id == LEFT_END:
            with suppress(RelaynetError):  # The node's own connection reports those.
                if warning := await check_broker(setup.address, setup.patience):
                    self._progress.note(warning)

    async def _take_leave(self) -> None:
        if self._driver.lockstep.done and not self._interrupts.count:
            with suppress(RunError):
                await self._connection.wait_until_up(_LEAVE_SECONDS)
        self._driver.lockstep.call(None, time.monotonic())
        self._publish_status(time.monotonic())
        if self._driver.lockstep.done and self._setup.stands_alone:
            posted = self._wire.seal(Posted(self._me.fingerprint, self._driver.result()))
            self._connection.publish(self._wire.topic("result", self._me.id), posted, retain=True)

    # Messages

    async def _dispatch(self, topic: str, data: bytes) -> None:
        try:
            if topic in self._senders:
                self._checkpointer.heard_bytes += len(data)
                is_idle = self._connection.is_idle
                self._driver.lockstep.receive(self._senders[topic], data, time.monotonic(), is_idle)
            elif topic == self._control:  # amqtt also sends retained messages of other topics.
                await self._obey(self._wire.unseal(data, cast(type[Control], Control)))
        except Rejected as rejected:
            dropped = self._driver.stats.dropped
            dropped[rejected.reason] = dropped.get(rejected.reason, 0) + 1
            for neighbour in self._driver.lockstep.neighbours.values():
                if neighbour.mismatch:
                    self._note_once(f"refusing a neighbour: {neighbour.mismatch}")

    async def _obey(self, order: Control) -> None:
        if isinstance(order, Request):
            reply = await self._inject(order)
            self._connection.publish(self._wire.topic("reply", order.id), self._wire.seal(reply))
            return
        is_mine = order.life == self._life
        if isinstance(order, Claim) and not is_mine and self._claim().outranks(order):
            self._note_once(f"refusing a second node {self._me.id}")
            self._connection.publish(self._control, self._wire.seal(Refusal(order.life)))
        elif isinstance(order, Refusal) and is_mine:
            raise InputError(f"refused: run {self._setup.run_id} already has a node {self._me.id}")

    def _claim(self) -> Claim:
        return Claim(self._life, self._driver.latest is not None, self._since)

    async def _inject(self, request: Request) -> Reply:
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
            driver.node.state.slot != self._slot_at_tick
        )
        # Time for which this process was itself stopped is nobody else's fault.
        elapsed = min(now - self._ticked_at, 4 * _TICK)
        self._waited = self._waited + elapsed if awaited and not is_moving else 0.0
        self._ticked_at, self._slot_at_tick = now, driver.node.state.slot
        if awaited and self._connection.is_up:
            driver.lockstep.ask(awaited, self._waited, now)
        if driver.pacer and driver.pacer.is_falling_behind():
            length = f"{self._setup.scenario.slot_length_ms:g} ms"
            self._note_once(f"the line cannot keep to slots of {length}; most are beginning late")
        if now - self._status_at >= max(2 * _TICK, len(self._setup.scenario.node_ids) / 40):
            self._publish_status(now)

    def _publish_status(self, now: float) -> None:
        """It goes out whether or not anyone watches, so watching changes nothing."""
        driver = self._driver
        status = status_of(driver.node, self._setup.scenario, driver.latest)
        status.late_slots, status.overflow = driver.stats.late_slots, driver.stats.overflow
        if self._waited > 1 and (awaited := driver.awaited()):
            status.waiting_for = awaited.id
        self._status_at = now
        self._connection.publish(self._wire.topic("status", self._me.id), self._wire.seal(status))
        self._progress.update(status)

    def _complaint(self, now: float) -> str:
        gave_up = f"gave up after {self._setup.patience:g} s"
        if not self._connection.is_up:
            return f"{gave_up}: {self._connection.complaint()}"
        awaited = cast(Neighbour, self._driver.awaited())
        culprit = self._driver.lockstep.culprit(awaited, now)
        reason = f", which is held up by node {culprit}" if culprit != awaited.id else ""
        if awaited.mismatch:
            reason = f": {awaited.mismatch}"
        return f"{gave_up} waiting for node {awaited.id}{reason}"

    def _note_once(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            self._progress.note(text)
