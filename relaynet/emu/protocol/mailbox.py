"""A node's messages, in and out, put in order and kept for as long as they may be needed.

They are numbered from 1. On a slotted medium a message's number is its slot.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any, Final

from msgspec import Struct, field

from relaynet.emu.protocol.envelopes import AnyMessage, Piece
from relaynet.emu.protocol.wire import Rejected, pack_message, unpack_message

# The most bytes of messages that share an envelope. None of them can be used until all have come,
# so on a slow link a large batch holds up every node down the line.
_MAX_BATCH: Final = 2**13
# An inbox rejects a message this far ahead. A peer of a restarted node is never nearly so far.
_WINDOW: Final = 2**17


class Inbox:
    """One listener's messages, which may come twice, out of order, or in pieces."""

    def __init__(self, kind: type[AnyMessage], need: int, has_ended: bool = False) -> None:
        self.need = need  # the first number that has not come
        self.has_ended = has_ended  # Its last message has been taken.
        self._kind = kind
        self._messages: dict[int, Any] = {}
        self._pieces: dict[int, dict[int, dict[int, bytes]]] = {}  # by number, count and index

    def put(self, message: Any) -> None:
        number = message.number
        self._check_is_new(number)
        self._messages[number] = message
        self._pieces.pop(number, None)
        self._advance()

    def put_piece(self, piece: Piece) -> None:
        self._check_is_new(piece.number)
        parts = self._pieces.setdefault(piece.number, {}).setdefault(piece.count, {})
        if piece.index in parts:
            raise Rejected("duplicate")
        parts[piece.index] = piece.data
        if len(parts) == piece.count:
            del self._pieces[piece.number]
            self.put(unpack_message(b"".join(parts[i] for i in range(piece.count)), self._kind))

    def has(self, number: int) -> bool:
        return number < self.need or self.has_ended

    def take(self, number: int) -> Any:
        return self._messages.pop(number, None)

    def _advance(self) -> None:
        while self.need in self._messages:
            self.need += 1

    def _check_is_new(self, number: int) -> None:
        if self.has(number) or number in self._messages:
            raise Rejected("duplicate")
        if number > self.need + _WINDOW:
            raise Rejected("too far ahead")


class ResendBuffer(Struct):
    """The node's own messages, packed, back to the oldest that a listener may ask for."""

    oldest: int = 1
    packed: deque[bytes] = field(default_factory=deque)

    @property
    def end(self) -> int:
        """The number after the newest."""
        return self.oldest + len(self.packed)

    def add(self, message: AnyMessage) -> None:
        self.packed.append(pack_message(message))

    def drop_before(self, number: int) -> None:
        while self.packed and self.oldest < number:
            self.packed.popleft()
            self.oldest += 1

    def bodies(self, first: int, max_body: int) -> Iterator[list[bytes] | Piece]:
        """The messages from number `first` on, in bodies of at most `max_body` bytes."""
        first = max(first, self.oldest)
        newest_first = list(islice(reversed(self.packed), max(self.end - first, 0)))
        batch: list[bytes] = []
        size = 0
        for number, data in enumerate(reversed(newest_first), first):
            if batch and size + len(data) > min(max_body, _MAX_BATCH):
                yield batch
                batch, size = [], 0
            if len(data) > max_body:
                parts = split(data, max_body)
                yield from (Piece(number, k, len(parts), part) for k, part in enumerate(parts))
            else:
                batch.append(data)
                size += len(data)
        if batch:
            yield batch


def split(data: bytes, max_size: int) -> list[bytes]:
    """Cut `data` into as few parts as can be.

    The cuts depend only on the number of parts, so pieces with the same count match even if they
    were sent under different size limits.
    """
    count = math.ceil(len(data) / max_size)
    cuts = (len(data) * k // count for k in range(count + 1))
    return [data[start:end] for start, end in pairwise(cuts)]
