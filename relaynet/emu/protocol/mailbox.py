"""A node's slot messages, in and out, put in order and kept for as long as they may be needed."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Final

from msgspec import Struct, field

from relaynet.core.slotted.messages import Message
from relaynet.emu.protocol.wire import Piece, Rejected, pack_message, unpack_message

# The most bytes of slots that share an envelope. None of them can be used until all have come, so
# on a slow link a large batch holds up every node down the line.
_MAX_BATCH: Final = 2**13


class Inbox:
    """One neighbour's messages, which may come twice, out of order, or in pieces."""

    def __init__(self, need: int, has_ended: bool, window: int) -> None:
        self.need = need  # the first slot that has not come
        self.has_ended = has_ended  # Its last message has been taken.
        self.promised = 0  # The neighbour has nothing for this node from `need` to this slot.
        self._silent_through = 0  # the last slot that `silent_through` has found to be silent
        self._skipped = 0  # the last slot that was taken on a promise
        self._window = window
        self._messages: dict[int, Message] = {}
        self._pieces: dict[int, dict[int, dict[int, bytes]]] = {}  # by slot, count and index

    def put(self, message: Message) -> None:
        if message.slot <= self._skipped:
            return
        self._check_is_new(message.slot)
        self._messages[message.slot] = message
        self._pieces.pop(message.slot, None)
        self._advance()

    def put_piece(self, piece: Piece) -> None:
        self._check_is_new(piece.slot)
        parts = self._pieces.setdefault(piece.slot, {}).setdefault(piece.count, {})
        if piece.index in parts:
            raise Rejected("duplicate")
        parts[piece.index] = piece.data
        if len(parts) == piece.count:
            del self._pieces[piece.slot]
            self.put(unpack_message(b"".join(parts[i] for i in range(piece.count))))

    def has(self, slot: int) -> bool:
        return slot < self.need or self.has_ended

    def take(self, slot: int) -> Message | None:
        """None once the neighbour has ended, or for a slot that it promised would be silent."""
        if slot == self.need and slot <= self.promised:
            self._skipped, self.need = slot, slot + 1
            self._pieces.pop(slot, None)
            self._advance()
        message = self._messages.pop(slot, None)
        if message and message.ending:
            self.has_ended = True
        return message

    def silent_through(self, first: int, flow: int) -> int:
        """The last of the slots from `first` that are known to be silent on the flow."""
        slot = max(first, self._silent_through + 1)
        while slot < self.need and (message := self._messages.get(slot)):
            if not message.is_silent_on(flow):
                break
            slot += 1
        self._silent_through = slot - 1
        return max(slot - 1, self.promised) if slot >= self.need else slot - 1

    def _advance(self) -> None:
        while self.need in self._messages:
            self.need += 1

    def _check_is_new(self, slot: int) -> None:
        if self.has(slot) or slot in self._messages:
            raise Rejected("duplicate")
        if slot > self.need + self._window:
            raise Rejected("too far ahead")


class ResendBuffer(Struct):
    """The node's own messages, packed, back to the oldest that a neighbour may ask for."""

    oldest: int = 1
    packed: deque[bytes] = field(default_factory=deque)

    @property
    def end(self) -> int:
        """The slot after the newest."""
        return self.oldest + len(self.packed)

    def add(self, message: Message) -> None:
        self.packed.append(pack_message(message))

    def drop_before(self, slot: int) -> None:
        while self.packed and self.oldest < slot:
            self.packed.popleft()
            self.oldest += 1

    def bodies(self, first: int, max_body: int) -> Iterator[list[bytes] | Piece]:
        """The messages from slot `first` on, in bodies of at most `max_body` bytes."""
        first = max(first, self.oldest)
        newest_first = list(islice(reversed(self.packed), max(self.end - first, 0)))
        batch: list[bytes] = []
        size = 0
        for slot, data in enumerate(reversed(newest_first), first):
            if batch and size + len(data) > min(max_body, _MAX_BATCH):
                yield batch
                batch, size = [], 0
            if len(data) > max_body:
                parts = split(data, max_body)
                yield from (Piece(slot, k, len(parts), part) for k, part in enumerate(parts))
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
