"""The traffic of one connection that aiomqtt has opened, sent and received through paho itself.

aiomqtt spends a task on each message that it receives, and a future and two turns of the event loop
on each that it sends. At QoS 0 there is nothing to wait for, and lock-step sends little else.

Topics here leave out the prefix.
"""

import asyncio
import socket
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Final

import aiomqtt
from paho.mqtt.client import MQTTMessage

from relaynet.emu.mqtt import refusals
from relaynet.emu.mqtt.address import Address
from relaynet.emu.mqtt.keep_alive import PING_SECONDS, KeepAlive

_FILTERS_AT_ONCE: Final = 8  # Hosted brokers limit how many one SUBSCRIBE may hold.
_SUBSCRIBE_SECONDS: Final = 120.0  # The answer may be behind a backlog. A dead broker shows sooner.


class Session:
    def __init__(
        self,
        client: aiomqtt.Client,
        address: Address,
        deliver: Callable[[str, bytes], None],
        patience: float,
    ) -> None:
        self.largest_packet = 0
        self.has_timed_out = False
        # Messages bypass aiomqtt's iterator, so this future ends only when the connection does.
        self.closed = asyncio.ensure_future(anext(client.messages))
        self._client = client
        self._address = address
        self._deliver = deliver
        self._prefix = f"{address.rules.topic_prefix}/"
        # RabbitMQ turns each dot of a topic into a slash.
        self._spellings = (self._prefix, self._prefix.replace(".", "/"))
        self._waiting: deque[tuple[str, bytes, bool]] = deque()
        self._paho = paho = client._client
        paho.disable_logger()
        paho.on_message = self._on_message
        paho.on_publish = None
        paho.on_socket_register_write = None  # paho then writes each packet as it is given.
        self._keep_alive = KeepAlive(paho, patience)
        self._watchdog = asyncio.create_task(self._watch())

    def close(self) -> None:
        self.closed.cancel()
        self._watchdog.cancel()

    @property
    def is_idle(self) -> bool:
        return not (self._waiting or self._paho.want_write())

    async def subscribe(self, topics: Sequence[str]) -> None:
        """Raises MqttError if the broker does not answer, and InputError if it refuses."""
        if self._paho.socket() is None:  # aiomqtt forgets a close that comes right after CONNACK.
            raise aiomqtt.MqttError("the connection was lost")
        for start in range(0, len(topics), _FILTERS_AT_ONCE):
            filters = [(self._prefix + t, 0) for t in topics[start : start + _FILTERS_AT_ONCE]]
            request = self._client.subscribe(filters, timeout=_SUBSCRIBE_SECONDS)
            answer = asyncio.ensure_future(request)
            try:
                await self.wait_for(answer)
                if not answer.done():
                    raise aiomqtt.MqttError("the connection was lost")
                if any(getattr(code, "is_failure", False) for code in answer.result()):
                    raise refusals.no_access(self._address, "subscribe")
            finally:
                answer.cancel()

    async def wait_for(self, answer: asyncio.Future[Any], seconds: float | None = None) -> None:
        """Return when it is done, or the connection has closed."""
        either = [answer, self.closed]
        await asyncio.wait(either, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)

    def publish(self, topic: str, data: bytes, retain: bool = False) -> None:
        self.largest_packet = max(self.largest_packet, len(data))
        self._waiting.append((self._prefix + topic, data, retain))
        self._write()

    @contextmanager
    def one_segment(self) -> Iterator[None]:
        """Send what is published in this block in one TCP segment, where the system allows that."""
        sock = self._paho.socket()

        def cork(is_on: bool) -> None:
            if isinstance(sock, socket.socket) and hasattr(socket, "TCP_CORK"):
                with suppress(OSError):  # The connection has just closed.
                    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, is_on)

        cork(True)
        try:
            yield
        finally:
            cork(False)

    def _write(self) -> None:
        paho = self._paho
        while self._waiting and not paho.want_write():
            topic, data, retain = self._waiting.popleft()
            paho.publish(topic, data, retain=retain)
            self._keep_alive.note_sent(len(data))
        if paho.want_write() and (sock := paho.socket()):
            # aiomqtt removes the writer when paho has nothing left, or closes the socket.
            asyncio.get_running_loop().add_writer(sock.fileno(), self._resume)

    def _resume(self) -> None:
        self._paho.loop_write()
        self._write()

    async def _watch(self) -> None:
        while not self._keep_alive.has_expired(self.largest_packet):
            await asyncio.sleep(PING_SECONDS)
            self._keep_alive.tick()
            self._write()
        self.has_timed_out = True
        if isinstance(sock := self._paho.socket(), socket.socket):
            with suppress(OSError):  # paho then reads the end of the stream, and closes.
                sock.shutdown(socket.SHUT_RDWR)

    def _on_message(self, _client: object, _data: object, message: MQTTMessage) -> None:
        # amqtt also sends the retained messages of topics that we have not asked for.
        if (topic := message.topic).startswith(self._spellings):
            self._deliver(topic[len(self._prefix) :], bytes(message.payload))
