"""The frames and arrivals of one window of a run, in columns that compress well."""

from array import array
from collections.abc import Sequence
from typing import Any, Final, NamedTuple

from relaynet.core.line import FLOW_NAMES, flow_from, upstream
from relaynet.core.radio.messages import FrameKind
from relaynet.report.history import pack_all
from relaynet.rundir.air import AirFrame, Hearing, LogLine

_FRAME_COLUMNS: Final = ("start", "seq", "left", "right")
_RIVAL_COLUMNS: Final = ("frame", "at", "sender", "later")


class Shape(NamedTuple):
    """What many of a node's frames have in common. air.js reads the fields in this order."""

    kind: FrameKind
    to: int
    airtime: int
    size: int
    rate: int
    reserves: int
    retry: bool
    has_left: bool
    has_right: bool
    fate_on_left: str | None  # at each neighbour; None if that is not on record
    fate_on_right: str | None


class Lane:
    """One node's row of the diagram."""

    def __init__(self, node: int) -> None:
        self._node = node
        self._shapes: dict[Shape, int] = {}
        self._frames = {name: array("q") for name in _FRAME_COLUMNS}
        self._shape, self._contended = array("q"), array("q")
        self._rivals = {name: array("q") for name in _RIVAL_COLUMNS}
        self._arrivals = {name: array("q") for name in ("tick", "seq", "dropped")}
        # A frame repeats any number that it lacks from the frame before, which costs no space.
        self._seq, self._packets = 0, [0, 0]

    def add_frame(self, frame: AirFrame) -> None:
        header, (left, right) = frame.header, frame.packets
        for node, hearing in frame.heard.items():
            for rival in hearing.rivals:
                row = len(self._shape), node, rival.sender, rival.start - frame.start
                _append(self._rivals, row)
        if header.kind == "data":
            self._seq = header.seq
            for flow, seq in frame.carried():
                self._packets[flow] = seq
        _append(self._frames, (frame.start, self._seq, *self._packets))
        on_left, on_right = (_fate(frame.heard.get(node)) for node in upstream(self._node))
        shape = Shape(
            *(header.kind, header.to, header.end - frame.start, header.size, header.rate),
            *(header.reserves, header.retry, left is not None, right is not None),
            *(on_left, on_right),
        )
        self._shape.append(self._shapes.setdefault(shape, len(self._shapes)))
        self._contended.append(frame.contended or 0)

    def add_arrival(self, tick: int, seq: int, is_dropped: bool) -> None:
        _append(self._arrivals, (tick, seq, is_dropped))

    def packed(self) -> dict[str, Any]:
        return {
            "shapes": list(self._shapes),
            "shape": self._shape.tolist(),
            "contended": self._contended.tolist(),
            "frames": pack_all(self._frames),
            "rivals": pack_all(self._rivals),
            "arrivals": pack_all(self._arrivals),
        }


class Window:
    """Keeps the ticks from `start` to `stop`, or as many as fit in `allowance`.

    A frame counts 1, as does a packet's arrival at its source.
    """

    def __init__(self, nodes: Sequence[int], start: int, stop: int, allowance: int) -> None:
        self.start, self.stop = start, stop if allowance else start
        self.lanes = [Lane(node) for node in nodes]
        self.frames_before = 0
        self._has_begun = False
        self._left = allowance
        self._injected = dict.fromkeys(nodes, 0)

    def add_frame(self, frame: AirFrame) -> None:
        # With no gaps among the frames that are kept, the page can number them as Wireshark does.
        self._has_begun |= frame.header.end > self.start
        if not self._has_begun:
            self.frames_before += 1
        elif self._has_space(frame.start):
            self.lanes[frame.sender].add_frame(frame)

    def add_arrivals(self, line: LogLine) -> None:
        first = self._injected[line.node]
        self._injected[line.node] += len(line.sizes)
        dropped = {seq for name, seq in line.dropped if name == FLOW_NAMES[flow_from(line.node)]}
        for seq in range(first, first + len(line.sizes)):
            if line.tick >= self.start and self._has_space(line.tick):
                self.lanes[line.node].add_arrival(line.tick, seq, seq in dropped)

    def _has_space(self, tick: int) -> bool:
        if self._left <= 0:
            self.stop = min(self.stop, max(tick, self.start))
        self._left -= 1
        return tick < self.stop


def _append(table: dict[str, "array[int]"], row: tuple[int, ...]) -> None:
    for column, value in zip(table.values(), row, strict=True):
        column.append(value)


def _fate(hearing: Hearing | None) -> str | None:
    if hearing is None:
        return None
    if hearing.spoilt_by:
        return hearing.spoilt_by
    return "duplicate" if hearing.is_duplicate else "dropped" if hearing.is_dropped else "received"
