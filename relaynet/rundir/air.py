"""The frames of a run on a real radio, pieced together from its nodes' logs.

A sender logs a frame when it begins, and each neighbour logs its fate when it ends. The logs are
read side by side, so only the frames of the last few milliseconds are ever in memory.
"""

import heapq
import warnings
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Literal

from msgspec import Struct, field

from relaynet.core.radio.records import Label, RadioRecord, Transmission
from relaynet.core.records import Cause
from relaynet.core.topology import Topology
from relaynet.rundir.layout import RunLayout
from relaynet.rundir.log import read_log

Fate = Literal["received", "duplicate", "dropped"] | Cause


class LogRecord(RadioRecord, kw_only=True):
    node: int


class Rival(Struct, gc=False):
    """The other frame in a collision: one of the hearer's own, or of another of its neighbours."""

    sender: int
    start: int
    header: Transmission


class Hearing(Struct, gc=False):
    """What became of a frame at one neighbour of its sender."""

    spoilt_by: Cause | None  # None if any of its subframes came
    rivals: tuple[Rival, ...] = ()
    has_copy: bool = False  # It overheard a packet for another node, and kept it.


class Carried(Struct, gc=False):
    """A packet in a frame."""

    flow: int
    seq: int
    to: int  # its next hop
    fate: Fate | None = None  # there; None if that node's log stops first
    overheard_by: tuple[int, ...] = ()  # the other nodes that kept a copy


class AirFrame(Struct, gc=False):
    sender: int
    start: int
    header: Transmission
    subframes: list[list[Carried]]  # Each is one packet, or the XOR of several.
    contended: int | None  # ticks from the start of its try to `start`
    # By neighbour. One is missing if its log stops before the frame ends.
    heard: dict[int, Hearing] = field(default_factory=dict)

    @property
    def packets(self) -> list[Carried]:
        return [packet for subframe in self.subframes for packet in subframe]

    @property
    def is_coded(self) -> bool:
        return any(len(subframe) > 1 for subframe in self.subframes)

    def is_meant_for(self, node: int) -> bool:
        """A coded frame is meant for each of its next hops, though it is addressed to one."""
        return node == self.header.to or any(packet.to == node for packet in self.packets)


_Recent = Mapping[int, deque[AirFrame]]  # by sender


def read_records(layout: RunLayout, nodes: Iterable[int]) -> Iterator[LogRecord]:
    """These nodes' logs as one, in order of tick and then of node."""
    logs = (read_log(layout.log(node), LogRecord) for node in sorted(nodes))
    return heapq.merge(*logs, key=lambda record: record.tick)


def frames_in(
    records: Iterable[LogRecord], topology: Topology, nodes: Collection[int]
) -> Iterator[AirFrame]:
    """The frames that `nodes` sent, in the order in which they began. `records` are their logs."""
    flows = {route.name: flow for flow, route in enumerate(topology.routes)}
    unfinished: deque[AirFrame] = deque()
    recent: _Recent = {node: deque() for node in nodes}
    lacks_frames = False
    for record in records:
        while unfinished and unfinished[0].header.end < record.tick:
            yield unfinished.popleft()
        for sender, start, cause in record.heard:
            if frame := _find(recent.get(sender, ()), start):
                _note_hearing(frame, record, cause, topology, recent)
            elif sender in nodes:
                lacks_frames = True
        if record.began:
            subframes = _subframes(record, flows, topology.next_hops[record.node])
            frame = AirFrame(record.node, record.tick, record.began, subframes, record.contended)
            unfinished.append(frame)
            own = recent[record.node]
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


def _subframes(
    record: LogRecord, flows: Mapping[str, int], next_hops: Mapping[int, int]
) -> list[list[Carried]]:
    """A line's log has a place for each flow's packet, and a mesh's names the flows."""
    found = [[(f, seq) for f, seq in enumerate(pair) if seq is not None] for pair in record.sent]
    found += [[(flows[name], seq) for name, seq in labels] for labels in record.packets]
    return [[Carried(flow, seq, next_hops[flow]) for flow, seq in packets] for packets in found]


def _note_hearing(
    frame: AirFrame, record: LogRecord, cause: Cause | None, topology: Topology, recent: _Recent
) -> None:
    """Enter in the frame what the node of `record` made of it."""
    has_collided = cause == "collision"
    for packet in frame.packets:
        label = topology.routes[packet.flow].name, packet.seq
        if packet.to == record.node:
            packet.fate = _fate(label, record)
            has_collided |= packet.fate == "collision"
        elif not cause and label in record.overheard:
            packet.overheard_by += (record.node,)
    around = (record.node, *topology.neighbours[record.node])
    rivals = _rivals(frame, around, recent) if has_collided else ()
    frame.heard[record.node] = Hearing(cause, rivals, not cause and bool(record.overheard))


def _fate(packet: Label, record: LogRecord) -> Fate:
    for name, seq, cause in record.lost:
        if (name, seq) == packet:
            return cause
    if packet in record.duplicates:
        return "duplicate"
    return "dropped" if packet in record.dropped else "received"


def _rivals(frame: AirFrame, senders: Iterable[int], recent: _Recent) -> tuple[Rival, ...]:
    """The other frames of these senders that overlap this one.

    There may be none: a log may stop early, and an 802.15.4 radio is deaf while it turns round
    for a frame that it then cannot send, because its node gives up.
    """
    rivals = (
        Rival(other.sender, other.start, other.header)
        for sender in senders
        if sender != frame.sender
        for other in recent.get(sender, ())
        if other.start < frame.header.end and other.header.end > frame.start
    )
    return tuple(sorted(rivals, key=lambda rival: rival.start))
