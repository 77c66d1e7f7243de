"""A slow link on loopback: a TCP proxy whose connections share one rate in each direction."""

import socket
import threading
import time
from contextlib import suppress
from typing import Self

_SEGMENT = 1448


class Direction:
    def __init__(self, bits_per_second: float) -> None:
        self.bytes = 0
        self._seconds_per_byte = 8 / bits_per_second
        self._free_at = 0.0
        self._lock = threading.Lock()

    def carry(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            while data := source.recv(_SEGMENT):
                time.sleep(self._reserve(len(data)))
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_WR)

    def _reserve(self, size: int) -> float:
        """The seconds until the link has carried these bytes, after those that came first."""
        with self._lock:
            now = time.monotonic()
            self.bytes += size
            self._free_at = max(self._free_at, now) + size * self._seconds_per_byte
            return self._free_at - now


class SlowLink:
    def __init__(self, broker_port: int, bits_per_second: float) -> None:
        self.up, self.down = Direction(bits_per_second), Direction(bits_per_second)
        self._broker = ("127.0.0.1", broker_port)

    def __enter__(self) -> Self:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._listener, suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with client, socket.create_connection(self._broker) as broker:
            for sock in (client, broker):
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            back = threading.Thread(target=self.down.carry, args=(broker, client), daemon=True)
            back.start()
            self.up.carry(client, broker)
            back.join()
