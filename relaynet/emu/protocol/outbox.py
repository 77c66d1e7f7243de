"""How far a node has published its own slots, and going back when a neighbour has missed some."""

from collections.abc import Iterator
from typing import Final

from relaynet.emu.protocol.mailbox import ResendBuffer
from relaynet.emu.protocol.wire import Piece

_SMALLEST_BODY: Final = 512
_TRIES_AT_FULL_SIZE: Final = 2


class Outbox:
    def __init__(self, buffer: ResendBuffer, max_body: int) -> None:
        self.buffer = buffer
        self.max_body = max_body
        self.sent = buffer.end  # Every slot before this one has gone out.
        self.round = 0  # how many times it has gone back
        self._missed = 0  # the slot that it last went back to
        self._tries = 0  # how many times in a row
        self._largest = 0  # the largest body sent since it last went back

    @property
    def unsent(self) -> int:
        return self.buffer.end - self.sent

    def bodies(self) -> Iterator[list[bytes] | Piece]:
        """Yield what is unsent, one envelope's body at a time: whole slots, or a piece of one.

        `sent` already counts each body when it is yielded.
        """
        for body in self.buffer.bodies(self.sent, self.max_body):
            if isinstance(body, Piece):
                self.sent += body.index + 1 == body.count
                size = len(body.data)
            else:
                self.sent += len(body)
                size = sum(map(len, body))
            self._largest = max(self._largest, size)
            yield body

    def go_back(self, slot: int) -> None:
        """Start a new round from `slot`, in smaller messages if that slot keeps getting lost.

        Such a slot is probably in a packet that is too large for the broker.
        """
        self._tries = self._tries + 1 if slot == self._missed else 1
        if self._tries > _TRIES_AT_FULL_SIZE and self._largest > 2 * _SMALLEST_BODY:
            self.max_body = self._largest // 2
        self.sent = self._missed = slot
        self.round += 1
        self._largest = 0

    def forget_before(self, slot: int) -> None:
        self.buffer.drop_before(min(slot, self.sent))
