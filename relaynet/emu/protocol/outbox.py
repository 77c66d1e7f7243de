"""How far a node has published its messages, and going back when a listener has missed some."""

from collections.abc import Iterator
from typing import Final

from relaynet.emu.protocol.envelopes import Piece
from relaynet.emu.protocol.mailbox import ResendBuffer

_SMALLEST_BODY: Final = 512
_TRIES_AT_FULL_SIZE: Final = 2


class Outbox:
    def __init__(self, buffer: ResendBuffer, max_body: int) -> None:
        self.buffer = buffer
        self.max_body = max_body
        self.has_shrunk = False
        self.sent = buffer.end  # Every message before this one has gone out.
        self.round = 0  # how many times it has gone back
        self._missed = 0  # the message that it last went back to
        self._tries = 0  # how many times in a row
        self._largest = 0  # the largest body sent since it last went back

    @property
    def unsent(self) -> int:
        return self.buffer.end - self.sent

    def bodies(self) -> Iterator[list[bytes] | Piece]:
        """Yield what is unsent, one envelope's body at a time: whole messages, or a piece of one.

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

    def go_back(self, number: int) -> None:
        """Start a new round from `number`, in smaller bodies if that message keeps getting lost.

        Such a message is probably in a packet that is too large for the broker.
        """
        self._tries = self._tries + 1 if number == self._missed else 1
        if self._tries > _TRIES_AT_FULL_SIZE and self._largest > 2 * _SMALLEST_BODY:
            self.max_body, self.has_shrunk = self._largest // 2, True
        self.sent = self._missed = number
        self.round += 1
        self._largest = 0

    def forget_before(self, number: int) -> None:
        self.buffer.drop_before(min(number, self.sent))
