"""A node's final result, left with the broker for a collector that shares no disk with the node.

A broker retains one message for each topic. So a result that is too large for one message is cut
into pieces, each on a topic of its own. The first piece takes the place of the whole result, and
says how many there are.
"""

from contextlib import suppress
from typing import Annotated, Final

from msgspec import Meta, Struct

from relaynet.core.frames import Count
from relaynet.emu.protocol.mailbox import split
from relaynet.emu.protocol.wire import Rejected, Wire
from relaynet.rundir.results import Result

_MAX_RESULT: Final = 2**26


class PostedResult(Struct):
    scenario: str  # its fingerprint
    result: Result


class _ResultPiece(Struct):
    """Part of the bytes of a sealed `PostedResult`."""

    index: Count
    count: Annotated[int, Meta(ge=2, le=2**18)]
    data: bytes


def result_topic(wire: Wire, node: int, piece: int = 0) -> str:
    return wire.topic("result", f"{node}/{piece}" if piece else node)


def result_messages(wire: Wire, posted: PostedResult, max_body: int) -> dict[str, bytes]:
    """The message to retain on each topic."""
    node, parts = posted.result.totals.node, split(wire.seal(posted), max_body)
    if len(parts) > 1:
        parts = [wire.seal(_ResultPiece(k, len(parts), part)) for k, part in enumerate(parts)]
    return {result_topic(wire, node, k): part for k, part in enumerate(parts)}


class ResultReader:
    """Puts one node's result together. The broker may also hold an earlier run's under this id."""

    def __init__(self, wire: Wire, node: int, fingerprint: str) -> None:
        self.result: Result | None = None
        self.topics = {result_topic(wire, node)}  # The first piece adds those of the others.
        self._wire = wire
        self._node = node
        self._fingerprint = fingerprint
        self._pieces: dict[int, dict[int, bytes]] = {}  # by count and index

    def receive(self, data: bytes) -> None:
        with suppress(Rejected):
            data = self._add(self._wire.unseal(data, _ResultPiece))
        with suppress(Rejected):  # The checksum rejects a mix of two runs' pieces.
            posted = self._wire.unseal(data, PostedResult, _MAX_RESULT)
            if (posted.scenario, posted.result.totals.node) == (self._fingerprint, self._node):
                self.result = posted.result

    def _add(self, piece: _ResultPiece) -> bytes:
        """Return the joined pieces, or no bytes while some are missing."""
        indices = range(piece.count)
        if piece.index == 0:
            self.topics |= {result_topic(self._wire, self._node, k) for k in indices}
        parts = self._pieces.setdefault(piece.count, {})
        if piece.index in indices:
            parts[piece.index] = piece.data
        return b"".join(parts[k] for k in indices) if len(parts) == piece.count else b""
