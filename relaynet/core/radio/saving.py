"""A station's messages and state as Structs, for the wire and for checkpoints.

The station's own classes are plain, so that they compile. Each has a twin here, with the same names
for what must be kept. msgspec reads a twin off its original, and checks one from outside.
"""

from typing import TYPE_CHECKING, Any, Final

import msgspec
from msgspec import Struct

from relaynet.core.frames import Count
from relaynet.core.messages import Ending, Injection
from relaynet.core.plain import from_plain, to_plain
from relaynet.core.radio.flows import Packet
from relaynet.core.radio.messages import Frame, FrameKind, Header, Message, Subframe, Word, WordKind
from relaynet.core.radio.receiver import Incoming, Unread
from relaynet.core.radio.records import Tick
from relaynet.core.records import Cause, Delivery

if TYPE_CHECKING:
    from relaynet.core.radio.station import Station


class Twin(Struct):
    pass


# Messages


class WireHeader(Twin, array_like=True):
    flow: Count
    seq: Count
    born: Tick
    length: Count
    checksum: Count
    piece: Count
    pieces: Count


class WireSubframe(Twin, array_like=True):
    headers: list[WireHeader]
    payload: bytes
    is_stale: bool

    def is_well_formed(self) -> bool:
        return max((header.length for header in self.headers), default=None) == len(self.payload)


class WireFrame(Twin, omit_defaults=True):
    kind: FrameKind
    to: Count
    end: Tick
    size: Count
    rate: Count
    reserves: Count
    seq: Count = 0
    retry: bool = False
    data_ticks: Count = 0
    answer_ticks: Count = 0
    answer_rate: Count = 0
    good: list[Count] | None = None
    edges: list[Tick] | None = None
    subframes: list[WireSubframe] | None = None
    floors: dict[Count, Count] | None = None

    def is_well_formed(self) -> bool:
        if self.kind != "data":
            return self.subframes is None
        if not (self.subframes and self.floors):
            return False
        has_edges = self.edges is None or len(self.edges) == len(self.subframes) + 1
        return has_edges and all(subframe.is_well_formed() for subframe in self.subframes)


class WireWord(Twin, array_like=True):
    kind: WordKind
    relay: Count
    flow: Count
    seq: Count


class WireMessage(Twin):
    tick: Tick
    sender: Count
    frame: WireFrame | None
    words: list[WireWord]

    def is_well_formed(self) -> bool:
        return not self.frame or (self.frame.end > self.tick and self.frame.is_well_formed())


def to_wire(message: Message) -> WireMessage:
    return msgspec.convert(message, WireMessage, from_attributes=True)


def from_wire(message: WireMessage) -> Message:
    revived: Message = _revive(message)
    return revived


# State


class SavedPacket(Twin, array_like=True):
    header: WireHeader
    payload: bytes
    queued_at: int
    order: int
    waits_until: int
    holders: tuple[int, ...]
    was_aired: bool
    is_decoded: bool


class SavedUnread(Twin):
    message: WireMessage
    read_at: int
    due: int


class SavedIncoming(Twin):
    sender: int
    began: int
    frame: WireFrame
    is_followed: bool
    causes: list[Cause | None]


class SavedReceiver(Twin):
    on_air: list[SavedIncoming]
    next_end: int
    ticks: int


class SavedMac(Twin):
    """A field that only one kind of MAC has is unset for the other."""

    to: int
    rate: int
    sizes: list[int]
    pending: list[int]
    has_sent: bool
    tries: int
    contending_since: int
    deadline: int
    is_answered: bool
    taken: int
    planned: WireFrame | None
    planned_at: int
    busy_until: int
    deaf_until: int
    draws: int
    window: int | msgspec.UnsetType = msgspec.UNSET
    backoff: int | msgspec.UnsetType = msgspec.UNSET
    counts_from: int | msgspec.UnsetType = msgspec.UNSET
    reserved_until: int | msgspec.UnsetType = msgspec.UNSET
    awaited: FrameKind | msgspec.UnsetType | None = msgspec.UNSET
    settled_at: int | msgspec.UnsetType = msgspec.UNSET
    busy_checks: int | msgspec.UnsetType = msgspec.UNSET
    check_at: int | msgspec.UnsetType = msgspec.UNSET
    ready_at: int | msgspec.UnsetType = msgspec.UNSET
    lets_go_at: int | msgspec.UnsetType = msgspec.UNSET


class SavedFlow(Twin):
    next: int
    above: set[int]
    packets: list[SavedPacket]
    lowest: int
    overhearers: dict[int, tuple[int, ...]]
    accepted: int
    dropped: int
    dropped_digest: bytes
    forgotten: int


class SavedCopies(Twin):
    payloads: dict[int, bytes]
    floor: int


class SavedSource(Twin):
    offered: int
    offered_bytes: int
    digest: bytes


class SavedSink(Twin):
    delivery: Delivery
    pieces: dict[int, dict[int, bytes]]
    whole: dict[int, bytes]


class SavedCouple(Twin):
    ended_at: int
    kept: tuple[int, int]
    patience: int = 0


class SavedWaiting(Twin):
    couples: list[SavedCouple]


class SavedQueues(Twin):
    waiting: SavedWaiting
    turn: int
    admitted: int
    length: int
    relayed: int
    held: list[list[SavedPacket]]


class SavedForwarder(Twin):
    flows: dict[int, SavedFlow]
    queues: SavedQueues
    copies: dict[int, dict[int, SavedCopies]]
    sources: list[SavedSource]
    sinks: dict[int, SavedSink]
    chooses_at: int
    moved_at: int
    passed_on: list[WireHeader]
    lost: dict[Cause, int]
    repeats: int


class SavedStation(Twin):
    mac: SavedMac
    forwarder: SavedForwarder
    receiver: SavedReceiver
    unread: list[SavedUnread]
    tick: int
    ending: Ending | None
    has_given_up: bool
    injections: list[Injection]
    coded: int
    uncoded: int
    own_frames: int
    saved: int
    waited: int
    busy: int
    sending: int
    active_until: int
    queues_due: int


def snapshot(station: "Station") -> Any:
    saved = msgspec.convert(station, SavedStation, from_attributes=True)
    return to_plain(saved) | {"slot": station.slot}


def restore(station: "Station", snapshot: Any) -> None:
    _refill(station, from_plain(snapshot, SavedStation))
    queues = station.queues
    held = [packet for packets in queues.held for packet in packets]
    for flow in queues.flows:
        here = [*flow.queue, *(packet for packet in held if packet.header.flow == flow.number)]
        flow.present = {packet.header.seq for packet in here}


# What comes and goes during a run is made afresh: its class, and how many fields its constructor
# takes. Any other twin is of a part that the new station has already.
_MADE: Final[dict[type, tuple[type, int]]] = {
    WireHeader: (Header, 7),
    WireSubframe: (Subframe, 3),
    WireFrame: (Frame, 6),
    WireWord: (Word, 4),
    WireMessage: (Message, 4),
    SavedPacket: (Packet, 3),
    SavedUnread: (Unread, 3),
    SavedIncoming: (Incoming, 3),
}


def _revive(saved: Any) -> Any:
    if isinstance(saved, list):
        return [_revive(item) for item in saved]
    if not isinstance(saved, Twin):
        return saved
    kind, arguments = _MADE[type(saved)]
    values = [_revive(value) for value in msgspec.structs.astuple(saved)]
    made = kind(*values[:arguments])
    for name, value in zip(saved.__struct_fields__[arguments:], values[arguments:], strict=True):
        setattr(made, name, value)
    return made


def _refill(part: Any, saved: Any) -> None:
    if isinstance(saved, list):
        for item, saved_item in zip(part, saved, strict=True):
            _refill(item, saved_item)
    elif isinstance(saved, dict):
        for key, saved_item in saved.items():
            _refill(part[key], saved_item)
    else:
        for name, value in msgspec.structs.asdict(saved).items():
            if _holds_parts(value):
                _refill(getattr(part, name), value)
            elif value is not msgspec.UNSET:
                setattr(part, name, _revive(value))


def _holds_parts(saved: Any) -> bool:
    if isinstance(saved, list | dict):
        return any(map(_holds_parts, saved.values() if isinstance(saved, dict) else saved))
    return isinstance(saved, Twin) and type(saved) not in _MADE
