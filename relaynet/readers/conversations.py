"""Packets sorted into conversations between two endpoints, from a capture or an export of one."""

import ipaddress
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Final, NamedTuple

from relaynet.core.line import LEFT, RIGHT
from relaynet.readers.capture_files import NANOSECONDS

# The kinds of skipped frame whose traffic does count, in another frame.
LATER_PIECES: Final = "later pieces of packets that count whole"
REPEATS: Final = "frames that a radio repeated"
ELSEWHERE: Final = "packets seen again on another hop or interface"

_SKIPPED_TO_WARN: Final = 0.25  # as a share of the frames
_FEWEST_REPLIES: Final = 0.02  # as a share of the packets; a stream with only its reports has less
_MOST_KINDS_NAMED: Final = 6


class Endpoint(NamedTuple):
    address: bytes | str  # IP or MAC; a table gives it as text
    port: int | None

    def __str__(self) -> str:
        address = self.address
        if isinstance(address, bytes):
            is_ip = len(address) in (4, 16)
            address = str(ipaddress.ip_address(address)) if is_ip else address.hex(":") or "none"
        if self.port is None:
            return address
        return f"[{address}]:{self.port}" if ":" in address else f"{address}:{self.port}"


class OnAir(NamedTuple):
    """An 802.15.4 data frame."""

    time: int
    size: int  # of all between its addresses and its checksum


@dataclass(slots=True)
class Sent:
    time: int  # in nanoseconds
    sender: Endpoint
    size: int
    on_air: list[OnAir] | None  # the frames that carried it


@dataclass(frozen=True)
class Conversation:
    protocol: str
    left: Endpoint
    right: Endpoint
    packets: Sequence[Sent]  # in order of time
    with_feedback: Counter[str]  # how many of them are of each protocol that has feedback

    @classmethod
    def between(
        cls,
        protocol: str,
        ends: Iterable[Endpoint],
        sent: Sequence[Sent],
        with_feedback: Counter[str],
    ) -> "Conversation":
        """The first to send is on the left."""
        one, other = ends
        left = sent[0].sender
        return cls(protocol, left, other if left == one else one, sent, with_feedback)

    @property
    def start(self) -> int:
        return self.packets[0].time

    @property
    def seconds(self) -> float:
        return (self.packets[-1].time - self.start) / NANOSECONDS

    @property
    def in_quieter_direction(self) -> int:
        from_left = len(self.sizes(LEFT))
        return min(from_left, len(self.packets) - from_left)

    @property
    def is_two_way(self) -> bool:
        return self.in_quieter_direction >= _FEWEST_REPLIES * len(self.packets)

    def flow(self, packet: Sent) -> int:
        return LEFT if packet.sender == self.left else RIGHT

    def sizes(self, flow: int) -> list[int]:
        return [packet.size for packet in self.packets if self.flow(packet) == flow]


@dataclass
class Capture:
    path: Path
    conversations: list[Conversation]  # put in order of rank: those with the most packets first
    start: int  # the time of the file's earliest packet
    skipped: Counter[str]  # by kind, all that is in no conversation
    notes: list[str]  # warnings of traffic that may have been lost, however little

    def __post_init__(self) -> None:
        self.conversations.sort(key=lambda found: (-len(found.packets), found.start))

    @property
    def total(self) -> int:
        return self.skipped.total() + sum(len(found.packets) for found in self.conversations)

    def of_busiest_host(self) -> Conversation:
        """All that the host with the most packets sends and receives, as one conversation."""
        address = self._busiest_host()
        host, others = Endpoint(address, None), Endpoint("others", None)
        sent = []
        with_feedback: Counter[str] = Counter()
        for found in self.conversations:
            # Where the host talks to itself, the first sender stands for it.
            own = found.left if found.left.address == address else found.right
            if own.address == address:
                with_feedback += found.with_feedback
                for packet in found.packets:
                    sender = host if packet.sender == own else others
                    sent.append(Sent(packet.time, sender, packet.size, packet.on_air))
        sent.sort(key=attrgetter("time"))
        return Conversation("any", host, others, sent, with_feedback)

    def _busiest_host(self) -> bytes | str:
        """An address that never sends, such as a group's, is no host. The first wins a tie."""
        senders = {sent.sender.address for found in self.conversations for sent in found.packets}
        packets: Counter[bytes | str] = Counter()
        for found in sorted(self.conversations, key=attrgetter("start")):
            for address in dict.fromkeys((found.left.address, found.right.address)):
                packets[address] += len(found.packets)
        return next(address for address, _ in packets.most_common() if address in senders)

    @property
    def warnings(self) -> list[str]:
        notes, others = list(self.notes), self.skipped.copy()
        if copies := +Counter({kind: others.pop(kind, 0) for kind in (REPEATS, ELSEWHERE)}):
            notes.append(f"copies are left out, so that each packet counts once: {by_kind(copies)}")
        del others[LATER_PIECES]
        if others.total() >= _SKIPPED_TO_WARN * self.total:
            notes.append(
                f"{others.total():,} of {self.total:,} frames are skipped: {by_kind(others)}"
            )
        return [f"{self.path}: {note}" for note in notes]


def by_kind(counts: Counter[str]) -> str:
    commonest = counts.most_common(_MOST_KINDS_NAMED)
    if others := counts.total() - sum(n for _, n in commonest):
        commonest.append(("others", others))
    return ", ".join(f"{kind} ({n:,})" for kind, n in commonest)
