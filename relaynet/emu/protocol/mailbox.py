"""A node's slot messages, in and out, put in order and kept for as long as they may be needed."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

from msgspec import Struct, field

from relaynet.core.messages import Message
from relaynet.emu.protocol.wire import MAX_BODY, Piece, Rejected, pack_message, unpack_message


class Inbox:
    """One neighbour's messages, which may come twice, out of order, or in pieces."""

    def __init__(self, need: int, has_ended: bool, window: int) -> None:
        self.need = need  # the first slot that has not come
        self.has_ended = has_ended  # Its last message has been taken.
        self._window = window
        self._messages: dict[int, Message] = {}
        self._pieces: dict[tuple[int, int], dict[int, bytes]] = {}

    def put(self, message: Message) -> None:
        self._check_is_new(message.slot)
        self._messages[message.slot] = message
        while self.need in self._messages:
            self.need += 1

    def put_piece(self, piece: Piece) -> None:
        self._check_is_new(piece.slot)
        parts = self._pieces.setdefault((piece.slot, piece.count), {})
        if piece.index in parts:
            raise Rejected("duplicate")
        parts[piece.index] = piece.data
        if len(parts) == piece.count:
            del self._pieces[piece.slot, piece.count]
            self.put(unpack_message(b"".join(parts[i] for i in range(piece.count))))

    def has(self, slot: int) -> bool:
        return slot < self.need or self.has_ended

    def take(self, slot: int) -> Message | None:
        message = self._messages.pop(slot, None)
        if message and message.ending:
            self.has_ended = True
        return message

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

    def parcels(self, first: int) -> Iterator[list[bytes] | Piece]:
        """The messages from slot `first` on, in as few publishes as a broker will take."""
        first = max(first, self.oldest)
        newest_first = list(islice(reversed(self.packed), max(self.end - first, 0)))
        batch: list[bytes] = []
        size = 0
        for slot, data in enumerate(reversed(newest_first), first):
            if batch and size + len(data) > MAX_BODY:
                yield batch
                batch, size = [], 0
            if len(data) > MAX_BODY:
                yield from _split(slot, data)
            else:
                batch.append(data)
                size += len(data)
        if batch:
            yield batch


def _split(slot: int, data: bytes) -> Iterator[Piece]:
    starts = range(0, len(data), MAX_BODY)
    for index, start in enumerate(starts):
        yield Piece(slot, index, len(starts), data[start : start + MAX_BODY])
