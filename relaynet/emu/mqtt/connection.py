"""A connection to a broker that comes back by itself. Everything travels at QoS 0."""

import asyncio
import logging
import os
import socket
import time
from collections import deque
from collections.abc import AsyncIterator, Coroutine, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any, Final, Self, TypeVar

import aiomqtt

from relaynet.emu.mqtt import refusals
from relaynet.emu.mqtt.address import Address
from relaynet.emu.mqtt.alarm import Alarm
from relaynet.emu.mqtt.session import Session
from relaynet.errors import InputError, RunError

T = TypeVar("T")

DEFAULT_PATIENCE: Final = 60.0

_KEEPALIVE: Final = 60  # for the broker to drop a dead client; see `KeepAlive` for a dead broker
_FIRST_PAUSE: Final = 0.02
_LONGEST_PAUSE: Final = 2.0
# Two clients with one id evict each other in turn. A session that lasts this long has outlasted any
# such client's pause before it reconnects.
_STEADY_SECONDS: Final = 3 * _LONGEST_PAUSE
_TOO_MANY_DROPS: Final = 5
_TOKEN_BYTES: Final = 8
_ECHO_TRIES: Final = 4
_ECHO_SECONDS: Final = 1.0
_CLOSE_SECONDS: Final = 2.0

_NULL_LOGGER: Final = logging.Logger("relaynet.mqtt", logging.CRITICAL)


class Connection:
    """One task owns it: that task calls `wait`, then takes what has been `received`.

    Topics leave out the address's prefix.
    """

    def __init__(
        self, address: Address, name: str, topics: Sequence[str], patience: float = DEFAULT_PATIENCE
    ) -> None:
        """`name` is a few letters or digits by which to know the client in a broker's log.

        A broker that stops answering is noticed within `patience` seconds.
        """
        self.address = address
        self.sessions = 0
        self._name = name
        self._patience = patience
        self._topics = list(topics)
        self._session: Session | None = None
        self._incoming: deque[tuple[str, bytes]] = deque()
        self._wakeup = Alarm()
        self._echoes: dict[tuple[str, bytes], asyncio.Future[None]] = {}
        self._problem = "no answer"
        self._failures = 0  # attempts in a row that the broker did not accept
        self._drops = 0  # sessions in a row that the broker accepted, and soon closed
        self._accepted_at = 0.0
        self._largest_packet = 0  # that was published in those sessions

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected())
        self._task.add_done_callback(lambda _: self.wake())
        return self

    async def __aexit__(self, *_: object) -> None:
        with suppress(TimeoutError, aiomqtt.MqttError, InputError):
            async with asyncio.timeout(_CLOSE_SECONDS):
                await self._flush()
        while not self._task.done():  # aiomqtt can swallow a cancellation.
            self._task.cancel()
            await asyncio.wait([self._task], timeout=1)
        if not self._task.cancelled():
            self._task.exception()

    async def _flush(self) -> None:
        """A broker that fails to write to a closed socket drops what it has not yet read from it.

        QoS 0 has no receipt, but the answer to a later SUBSCRIBE serves as one.
        """
        while not self.is_idle:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        if self._session and self._session.largest_packet:
            await self._session.subscribe(self._topics[:1])

    @property
    def is_up(self) -> bool:
        return self._session is not None

    @property
    def is_idle(self) -> bool:
        return not self._session or self._session.is_idle

    @property
    def keeps_dropping(self) -> bool:
        return self._drops >= _TOO_MANY_DROPS and not (self.is_up and self._has_lasted())

    @property
    def is_steady(self) -> bool:
        return self.is_up and not self.keeps_dropping

    def publish(self, topic: str, data: bytes, retain: bool = False) -> None:
        """While the connection is down, this does nothing."""
        if self._session:
            self._session.publish(topic, data, retain)

    async def subscribe(self, topics: Sequence[str]) -> None:
        """Listen to these topics too, in this session and in later ones."""
        self._topics += topics
        if self._session:
            with suppress(aiomqtt.MqttError):
                await self._session.subscribe(topics)

    def received(self) -> Iterator[tuple[str, bytes]]:
        while self._incoming:
            yield self._incoming.popleft()

    def wake(self) -> None:
        self._wakeup.ring()

    async def wait(self, seconds: float) -> None:
        """Return on a message, a new session or `wake`, or within `seconds`.

        Raises InputError if the broker refuses the client.
        """
        await self._wakeup.wait(seconds)
        if self._task.done():
            self._task.result()

    async def wait_until_up(self, patience: float) -> None:
        """Wait for a connection, or raise RunError after `patience` seconds.

        An attempt that is under way may take longer, since the cause of a failure is known only at
        its end.
        """
        deadline = time.monotonic() + patience
        while not self.is_up:
            if time.monotonic() > deadline and (self._failures > 1 or self.keeps_dropping):
                raise RunError(self.complaint())
            await self.wait(0.1)

    async def hears_itself(self, topic: str, size: int = _TOKEN_BYTES) -> bool:
        """Whether `size` bytes to `topic` come back, and so all before them reached the broker.

        False means that the connection failed. Raises InputError if the broker goes on answering
        but never passes the message on, which is the only sign of denied access in MQTT 3.1.1.
        """
        if not (session := self._session):
            return False
        try:
            await session.subscribe([topic])
            with self._expecting(topic, size) as (token, echo):
                for _ in range(_ECHO_TRIES):
                    session.publish(topic, token)
                    await session.wait_for(echo, _ECHO_SECONDS)
                    # Subscribe again: however slow the link, the broker's answer comes after any
                    # echo.
                    if not echo.done():
                        await session.subscribe([topic])
                    if echo.done():
                        return True
        except aiomqtt.MqttError:
            return False
        raise refusals.no_access(self.address, "publish and hear itself")

    async def echo(self, topic: str, count: int, seconds: float) -> None:
        """Publish `count` small messages, and wait up to `seconds` for the last to come back."""
        if session := self._session:
            with self._expecting(topic, _TOKEN_BYTES) as (token, echo):
                # If the messages were sent apart, each would carry a TCP ACK of the previous echo.
                with session.one_segment():
                    for data in [*[b""] * (count - 1), token]:
                        session.publish(topic, data)
                await session.wait_for(echo, seconds)

    @contextmanager
    def _expecting(self, topic: str, size: int) -> Iterator[tuple[bytes, asyncio.Future[None]]]:
        token = os.urandom(size)
        echo = self._echoes[topic, token] = asyncio.get_running_loop().create_future()
        try:
            yield token, echo
        finally:
            del self._echoes[topic, token]

    def complaint(self) -> str:
        if self.keeps_dropping:
            return refusals.keeps_closing(self.address, self._largest_packet)
        problem = refusals.NOT_ANSWERING if self.is_up else self._problem
        return f"cannot reach the broker at {self.address}: {problem}"

    async def _stay_connected(self) -> None:
        while True:
            try:
                async with _connected(self._client()) as client:
                    await self._serve(client)
            except aiomqtt.MqttError as error:
                self._problem = await refusals.why_not_connected(
                    self.address, error, self.sessions > 0
                )
                self._failures, self._drops = self._failures + 1, 0
                await asyncio.sleep(min(_FIRST_PAUSE * (1 + self._failures), 0.5))
            else:
                await asyncio.sleep(min(_FIRST_PAUSE * 2 ** min(self._drops, 10), _LONGEST_PAUSE))

    def _client(self) -> aiomqtt.Client:
        return aiomqtt.Client(
            self.address.host,
            self.address.port,
            username=self.address.username,
            password=self.address.password,
            tls_context=self.address.tls_context(),
            # A broker need only take 23 letters and digits. A fresh id evicts no other connection.
            identifier=f"relaynet{self._name:.5}{os.urandom(5).hex()}",
            keepalive=_KEEPALIVE,
            timeout=min(2 + self._failures, 10),
            logger=_NULL_LOGGER,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _serve(self, client: aiomqtt.Client) -> None:
        """Return when the connection is lost."""
        session = Session(client, self.address, self._deliver, self._patience)
        self._failures, self._accepted_at = 0, time.monotonic()
        try:
            with suppress(aiomqtt.MqttError):
                await session.subscribe(self._topics)
                self._session = session
                self.sessions += 1
                self.wake()
                await session.closed
        finally:
            was_up, self._session = self.is_up, None
            session.close()
        self._problem = (
            refusals.NOT_ANSWERING if session.has_timed_out else "the connection was lost"
        )
        if was_up and self._has_lasted():
            self._drops = self._largest_packet = 0
        else:
            self._drops += 1
            self._largest_packet = max(self._largest_packet, session.largest_packet)

    def _has_lasted(self) -> bool:
        return time.monotonic() - self._accepted_at > _STEADY_SECONDS

    def _deliver(self, topic: str, data: bytes) -> None:
        if self._echoes and (echo := self._echoes.get((topic, data))):
            if not echo.done():
                echo.set_result(None)
        else:
            self._incoming.append((topic, data))
            self.wake()


@asynccontextmanager
async def _connected(client: aiomqtt.Client) -> AsyncIterator[aiomqtt.Client]:
    """`async with client`, which also closes the socket if the broker never accepted it."""
    try:
        yield await client.__aenter__()
    finally:
        with suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(0.5):
                await client.__aexit__(None, None, None)


def run_async(main: Coroutine[Any, Any, T]) -> T:
    """`asyncio.run`, which also works where a loop is running already, as in a notebook."""

    async def guarded() -> T:
        asyncio.get_running_loop().set_exception_handler(_ignore_dead_sockets)
        return await main

    if not _has_running_loop():
        return asyncio.run(guarded())
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, guarded()).result()


def _has_running_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


def _ignore_dead_sockets(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt leaves callbacks and futures behind that complain of a connection that has gone."""
    gone = OSError | aiomqtt.MqttError | asyncio.CancelledError
    if not isinstance(context.get("exception"), gone):
        loop.default_exception_handler(context)
