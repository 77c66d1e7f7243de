"""The frames of a run on a real radio, pieced together from its nodes' logs.

A sender logs a frame when it begins, and each neighbour logs its fate when it ends. The logs are
read side by side, so only the frames of the last few milliseconds are ever in memory.
"""

import heapq
import warnings
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from typing import Final

from msgspec import Struct, field

from relaynet.core.line import FLOW_NAMES, FLOWS, LEFT, RIGHT, upstream
from relaynet.core.radio.records import RadioRecord, Transmission
from relaynet.core.records import Cause
from relaynet.rundir.layout import RunLayout
from relaynet.rundir.log import read_log

_NO_PACKETS: Final = (None, None)


class LogLine(RadioRecord, kw_only=True):
    node: int


class Rival(Struct, gc=False):
    """The other frame in a collision: one of the hearer's own, or of its other neighbour."""

    sender: int
    start: int
    header: Transmission


class Hearing(Struct, gc=False):
    """What became of a frame at one neighbour of its sender."""

    spoilt_by: Cause | None
    rivals: tuple[Rival, ...] = ()
    # Of the packet that the frame had for this node, if it was decoded:
    is_duplicate: bool = False
    is_dropped: bool = False


class AirFrame(Struct, gc=False):
    sender: int
    start: int
    header: Transmission
    packets: tuple[int | None, int | None]  # the sequence number of each flow's packet
    contended: int | None  # ticks from the start of its try to `start`
    # By neighbour. One is missing if its log stops before the frame ends.
    heard: dict[int, Hearing] = field(default_factory=dict)

    @property
    def is_coded(self) -> bool:
        return None not in self.packets

    def packet_for(self, node: int) -> tuple[int, int] | None:
        """The flow and the number of the packet whose next hop is this neighbour."""
        flow = LEFT if upstream(node)[LEFT] == self.sender else RIGHT
        seq = self.packets[flow]
        return None if seq is None else (flow, seq)

    def is_meant_for(self, node: int) -> bool:
        """A coded frame is meant for both neighbours, though it is addressed to one."""
        return node == self.header.to or self.is_coded

    def carried(self) -> list[tuple[int, int]]:
        return [(flow, seq) for flow in FLOWS if (seq := self.packets[flow]) is not None]


def read_lines(layout: RunLayout, nodes: Iterable[int]) -> Iterator[LogLine]:
    """These nodes' logs as one, in order of tick and then of node."""
    logs = (read_log(layout.log(node), LogLine) for node in sorted(nodes))
    return heapq.merge(*logs, key=lambda line: line.tick)


def frames_in(lines: Iterable[LogLine], nodes: Collection[int]) -> Iterator[AirFrame]:
    """The frames that `nodes` sent, in the order in which they began. `lines` are their logs."""
    unfinished: deque[AirFrame] = deque()
    recent: dict[int, deque[AirFrame]] = {node: deque() for node in nodes}  # by sender
    lacks_frames = False
    for line in lines:
        while unfinished and unfinished[0].header.end < line.tick:
            yield unfinished.popleft()
        for sender, start, cause in line.heard:
            if frame := _find(recent.get(sender, ()), start):
                frame.heard[line.node] = _hearing(frame, line, cause, recent)
            elif sender in nodes:
                lacks_frames = True
        if line.began:
            packets = line.sent[0] if line.sent else _NO_PACKETS
            frame = AirFrame(line.node, line.tick, line.began, packets, line.contended)
            unfinished.append(frame)
            own = recent[line.node]
            while own and own[0].header.end <= unfinished[0].start:
                own.popleft()  # It can be the rival of no frame that is still to end.
            own.append(frame)
    yield from unfinished
    if lacks_frames:
        warnings.warn(
            "the logs stop at different times, so some frames that were heard are not in their "
            "senders' logs, and are left out",
            stacklevel=1,
        )


def _find(frames: Iterable[AirFrame], start: int) -> AirFrame | None:
    for frame in frames:
        if frame.start == start:
            return frame
    return None


def _hearing(
    frame: AirFrame, line: LogLine, cause: Cause | None, recent: dict[int, deque[AirFrame]]
) -> Hearing:
    if cause == "collision":
        return Hearing(cause, _rivals(frame, line.node, recent))
    if cause or not (packet := frame.packet_for(line.node)):
        return Hearing(cause)
    named = FLOW_NAMES[packet[0]], packet[1]
    return Hearing(None, (), named in line.duplicates, named in line.dropped)


def _rivals(frame: AirFrame, hearer: int, recent: dict[int, deque[AirFrame]]) -> tuple[Rival, ...]:
    """The frames that overlap this one at the hearer.

    There may be none: a log may stop early, and an 802.15.4 radio is deaf while it turns round
    for a frame that it then cannot send, because its node gives up.
    """
    senders = (node for node in (hearer, *upstream(hearer)) if node != frame.sender)
    rivals = (
        Rival(other.sender, other.start, other.header)
        for sender in senders
        for other in recent.get(sender, ())
        if other.start < frame.header.end and other.header.end > frame.start
    )
    return tuple(sorted(rivals, key=lambda rival: rival.start))
