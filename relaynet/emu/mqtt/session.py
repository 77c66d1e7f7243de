"""The traffic of one connection that aiomqtt has opened, sent and received through paho itself.

aiomqtt spends a task on each message that it receives, and a future and two turns of the event loop
on each that it sends. At QoS 0 there is nothing to wait for, and lock-step sends little else.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Final

import aiomqtt

_MAX_WAITING: Final = 4096  # What is lost here, as anywhere else, is asked for again.


class Session:
    def __init__(self, client: aiomqtt.Client, deliver: Callable[[str, bytes], None]) -> None:
        self._paho = paho = client._client
        self._waiting: deque[tuple[str, bytes, bool]] = deque(maxlen=_MAX_WAITING)
        paho.disable_logger()
        paho.on_message = lambda _client, _data, got: deliver(got.topic, bytes(got.payload))
        paho.on_publish = None

    def write_at_once(self) -> None:
        """Without this callback, paho writes to the socket as soon as it is given a packet."""
        self._paho.on_socket_register_write = None

    @property
    def is_idle(self) -> bool:
        return not (self._waiting or self._paho.want_write())

    def publish(self, topic: str, data: bytes, retain: bool = False) -> None:
        self._waiting.append((topic, data, retain))
        self._write()

    def _write(self) -> None:
        paho = self._paho
        while self._waiting and not paho.want_write():
            topic, data, retain = self._waiting.popleft()
            paho.publish(topic, data, retain=retain)
        if paho.want_write() and (sock := paho.socket()):
            # aiomqtt removes the writer when paho has nothing left, or closes the socket.
            asyncio.get_running_loop().add_writer(sock.fileno(), self._resume)

    def _resume(self) -> None:
        self._paho.loop_write()
        self._write()
