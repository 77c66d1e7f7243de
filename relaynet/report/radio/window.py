"""The frames and packets of one window of a run, in columns that compress well."""

from array import array
from collections import defaultdict
from typing import Any, Final, NamedTuple

from relaynet.core.radio.messages import FrameKind
from relaynet.core.topology import Topology
from relaynet.report.history import pack_all
from relaynet.rundir.air import AirFrame

_Columns = dict[str, "array[int]"]

_PACKET_COLUMNS: Final = ("tick", "flow", "seq")


def page_ids(topology: Topology) -> dict[int, int]:
    """Nodes' numbers may have gaps, so the page numbers them afresh, in the same order."""
    return {node: place for place, node in enumerate(topology.node_ids)}


class Shape(NamedTuple):
    """What many of a node's frames have in common. air.js reads the fields in this order."""

    kind: FrameKind
    to: int
    airtime: int
    size: int
    rate: int
    reserves: int
    retry: bool
    outcome: int  # its place in the lane's list


class Outcome(NamedTuple):
    """What a frame carried and what became of it, without the packets' numbers."""

    hearings: tuple[tuple[int, str, bool], ...]  # the hearer, the fate, and if it was meant for it
    # Each one's bytes, or 0 if it is alone, and each of its packets' flow and fate.
    subframes: tuple[tuple[int, tuple[tuple[int, str | None], ...]], ...]


class Lane:
    """One node's row of the diagram."""

    def __init__(self, ids: dict[int, int]) -> None:
        self._ids = ids
        self._shapes: dict[Shape, int] = {}
        self._outcomes: dict[Outcome, int] = {}
        self._shape, self._contended = array("q"), array("q")
        self._frames = _columns("start", "seq")
        self._seqs: _Columns = defaultdict(lambda: array("q"))  # of the packets sent, by flow
        self._rivals = _columns("frame", "at", "sender", "later")
        self._arrivals = _columns(*_PACKET_COLUMNS, "dropped")
        self._unrepaired = _columns(*_PACKET_COLUMNS)
        self._seq = 0  # A control frame repeats the last DATA's number, which costs no space.

    def add_frame(self, frame: AirFrame) -> None:
        header, ids = frame.header, self._ids
        for node, hearing in frame.heard.items():
            for rival in hearing.rivals:
                later = rival.start - frame.start
                _append(self._rivals, len(self._shape), ids[node], ids[rival.sender], later)
        if header.kind == "data":
            self._seq = header.seq
        for packet in frame.packets:
            self._seqs[str(packet.flow)].append(packet.seq)
        _append(self._frames, frame.start, self._seq)
        outcome = self._outcomes.setdefault(self._outcome(frame), len(self._outcomes))
        shape = Shape(
            *(header.kind, ids[header.to], header.end - frame.start, header.size, header.rate),
            *(header.reserves, header.retry, outcome),
        )
        self._shape.append(self._shapes.setdefault(shape, len(self._shapes)))
        self._contended.append(frame.contended or 0)

    def add_arrival(self, tick: int, flow: int, seq: int, is_dropped: bool) -> None:
        _append(self._arrivals, tick, flow, seq, is_dropped)

    def add_unrepaired(self, tick: int, flow: int, seq: int) -> None:
        _append(self._unrepaired, tick, flow, seq)

    def packed(self) -> dict[str, Any]:
        return {
            "shapes": list(self._shapes),
            "outcomes": list(self._outcomes),
            "shape": self._shape.tolist(),
            "contended": self._contended.tolist(),
            "frames": pack_all(self._frames),
            "seqs": pack_all(self._seqs),
            "rivals": pack_all(self._rivals),
            "arrivals": pack_all(self._arrivals),
            "unrepaired": pack_all(self._unrepaired),
        }

    def _outcome(self, frame: AirFrame) -> Outcome:
        hearings = []
        for node, hearing in frame.heard.items():
            fate = hearing.spoilt_by or ("kept" if hearing.has_copy else "received")
            hearings.append((self._ids[node], fate, frame.is_meant_for(node)))
        carried = [tuple((p.flow, p.fate) for p in packets) for packets in frame.subframes]
        sizes = frame.header.subframes if len(carried) > 1 else (0,)
        return Outcome(tuple(hearings), tuple(zip(sizes, carried, strict=False)))


class Window:
    """Keeps the ticks from `start` to `stop`, or as many as fit in `allowance`.

    A frame counts 1, or 1 for each subframe of a batch. So does a packet's arrival at its source.
    """

    def __init__(self, topology: Topology, start: int, stop: int, allowance: int) -> None:
        self.start, self.stop = start, stop if allowance else start
        ids = page_ids(topology)
        self.lanes = {node: Lane(ids) for node in ids}
        self.frames_before = 0
        self._has_begun = False
        self._left = allowance

    def add_frame(self, frame: AirFrame) -> None:
        # With no gaps among the frames that are kept, the page can number them as Wireshark does.
        self._has_begun |= frame.header.end > self.start
        if not self._has_begun:
            self.frames_before += 1
        elif self._has_space(frame.start, len(frame.subframes) or 1):
            self.lanes[frame.sender].add_frame(frame)

    def add_arrival(self, node: int, tick: int, flow: int, seq: int, is_dropped: bool) -> None:
        if tick >= self.start and self._has_space(tick, 1):
            self.lanes[node].add_arrival(tick, flow, seq, is_dropped)

    def add_unrepaired(self, node: int, tick: int, flow: int, seq: int) -> None:
        if self.start <= tick <= self.stop:
            self.lanes[node].add_unrepaired(tick, flow, seq)

    def _has_space(self, tick: int, needed: int) -> bool:
        if self._left <= 0:
            self.stop = min(self.stop, max(tick, self.start))
        self._left -= needed
        return tick < self.stop


def _columns(*names: str) -> _Columns:
    return {name: array("q") for name in names}


def _append(table: _Columns, *row: int) -> None:
    for column, value in zip(table.values(), row, strict=True):
        column.append(value)
