"""amqtt on a loopback port, as a process of its own. Its one argument is the port."""

import asyncio
import logging
import sys
from typing import Final

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker

MAX_BACKLOG: Final = 2**25  # bytes that may wait for one client


class _BoundedWriter(StreamWriterAdapter):  # type: ignore[misc]
    """Drops a client that has stopped reading. amqtt would keep a task for each of its messages."""

    def __init__(self, writer: asyncio.StreamWriter) -> None:
        super().__init__(writer)
        self._transport = writer.transport

    def write(self, data: bytes) -> None:
        if self._transport.get_write_buffer_size() > MAX_BACKLOG:
            self._transport.abort()
        if not self._transport.is_closing():
            super().write(data)

    async def drain(self) -> None:
        """Do not wait.

        The transport's buffer is then the only queue, and holds the whole backlog.
        """

    async def close(self) -> None:
        self._transport.close()


class _BoundedBroker(Broker):  # type: ignore[misc]
    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        adapters = StreamReaderAdapter(reader), _BoundedWriter(writer)
        await self.external_connected(*adapters, listener_name)


async def serve(port: int) -> None:
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await _BoundedBroker(config).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.disable()  # amqtt logs a traceback for every client that is killed.
    try:
        asyncio.run(serve(int(sys.argv[1])))
    except Exception as error:
        sys.exit(f"amqtt: {error}")
