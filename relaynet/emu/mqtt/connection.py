"""A connection to a broker that comes back by itself. Everything travels at QoS 0."""

import asyncio
import logging
import os
import socket
import ssl
from collections import deque
from collections.abc import AsyncIterator, Coroutine, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from typing import Any, Final, Self, TypeVar

import aiomqtt

from relaynet.emu.mqtt.address import PASSWORD, USERNAME, Address
from relaynet.emu.mqtt.session import Session
from relaynet.errors import InputError, RunError

T = TypeVar("T")

DEFAULT_PATIENCE: Final = 60.0

_KEEPALIVE: Final = 10
_BAD_CREDENTIALS: Final = (134, 135)  # paho's "bad user name or password" and "not authorized"

_SILENT: Final = logging.Logger("relaynet.mqtt", logging.CRITICAL)


class Connection:
    """One task owns it: that task calls `wait`, then takes what has been `received`."""

    def __init__(self, address: Address, name: str, topics: Sequence[str]) -> None:
        self.address = address
        self.is_up = False
        self.sessions = 0
        self.problem = "no answer"
        self._name = name
        self._topics = topics
        self._incoming: deque[tuple[str, bytes]] = deque()
        self._session: Session | None = None
        self._news = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected())
        self._task.add_done_callback(lambda _: self.wake())
        return self

    async def __aexit__(self, *_: object) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(1):  # Let the last words out.
                while not self.is_idle:  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
        self._task.cancel()
        await asyncio.wait([self._task], timeout=1)
        while not self._task.done():  # aiomqtt can swallow a cancellation.
            self._task.cancel()
            await asyncio.wait([self._task], timeout=0.1)
        if not self._task.cancelled():
            self._task.exception()

    @property
    def is_idle(self) -> bool:
        return not self._session or self._session.is_idle

    def publish(self, topic: str, data: bytes, retain: bool = False) -> None:
        if self._session:
            self._session.publish(topic, data, retain)

    def received(self) -> Iterator[tuple[str, bytes]]:
        while self._incoming:
            yield self._incoming.popleft()

    def wake(self) -> None:
        self._news.set()

    async def wait(self, seconds: float) -> None:
        """Return on any news, or after `seconds`. Raises if the broker refuses to let us in."""
        if seconds > 0 and not self._news.is_set():
            timer = asyncio.get_running_loop().call_later(seconds, self.wake)
            await self._news.wait()
            timer.cancel()
        else:
            await asyncio.sleep(0)
        self._news.clear()
        if self._task.done():
            self._task.result()

    async def wait_until_up(self, patience: float) -> None:
        deadline = asyncio.get_running_loop().time() + patience
        while not self.is_up:
            if asyncio.get_running_loop().time() > deadline:
                raise RunError(self.complaint())
            await self.wait(0.1)

    def complaint(self) -> str:
        return f"cannot reach the broker at {self.address}: {self.problem}"

    async def _stay_connected(self) -> None:
        failures = 0
        while True:
            try:
                async with _connected(self._client(timeout=min(2 + failures, 10))) as client:
                    await self._serve(client)
            except aiomqtt.MqttError as error:
                self._diagnose(error)
            failures = 0 if self.is_up else failures + 1
            self.is_up = False
            self._session = None
            await asyncio.sleep(min(0.02 * (1 + failures), 0.5))

    def _deliver(self, topic: str, data: bytes) -> None:
        self._incoming.append((topic, data))
        self.wake()

    def _client(self, timeout: float) -> aiomqtt.Client:
        return aiomqtt.Client(
            self.address.host,
            self.address.port,
            username=self.address.username,
            password=self.address.password,
            tls_context=self.address.tls_context(),
            # With an id of its own, no connection can evict another.
            identifier=f"relaynet-{self._name}-{os.urandom(4).hex()}",
            keepalive=_KEEPALIVE,
            timeout=timeout,
            logger=_SILENT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _serve(self, client: aiomqtt.Client) -> None:
        session = Session(client, self._deliver)
        codes = await client.subscribe([(topic, 0) for topic in self._topics])
        if any(getattr(code, "is_failure", False) for code in codes):
            raise InputError(f"the broker at {self.address} forbids subscribing under relaynet/")
        session.write_at_once()
        self._session = session
        self.is_up = True
        self.sessions += 1
        self.wake()
        # No message reaches the iterator, so it ends only with the connection.
        await anext(client.messages)

    def _diagnose(self, error: aiomqtt.MqttError) -> None:
        """Note what went wrong, and raise if trying again cannot help."""
        cause, where = error.__context__, f"the broker at {self.address}"
        if isinstance(error, aiomqtt.MqttCodeError) and error.rc in _BAD_CREDENTIALS:
            if self.address.password is None:
                raise InputError(f"{where} wants a password; set {USERNAME} and {PASSWORD}")
            raise InputError(f"{where} refused the password of user {self.address.username}")
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise InputError(f"cannot trust the certificate of {where}: {cause.verify_message}")
        if self.is_up:
            self.problem = "the connection was lost"
        elif isinstance(cause, ConnectionResetError | ssl.SSLError) or "timed out" in str(error):
            scheme = "mqtt" if self.address.tls else "mqtts"
            self.problem = f"no MQTT answer; is that its port, or does it need {scheme}://?"
        else:
            self.problem = getattr(cause, "strerror", None) or str(error)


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
    """aiomqtt leaves callbacks and futures behind that complain of a connection already gone."""
    if not isinstance(context.get("exception"), OSError | aiomqtt.MqttError):
        loop.default_exception_handler(context)
