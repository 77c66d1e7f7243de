"""The packets of a capture, sorted into conversations between two endpoints."""

import ipaddress
from collections import Counter, defaultdict
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Final, NamedTuple

from relaynet.core.line import LEFT, RIGHT
from relaynet.errors import InputError
from relaynet.readers.capture_files import NANOSECONDS, CaptureFile
from relaynet.readers.capture_headers import IpPacket, Unreadable, ip_packet

_PROTOCOLS: Final = {1: "icmp", 6: "tcp", 17: "udp", 50: "esp", 58: "icmpv6", 132: "sctp"}
# Datagram numbers are reused, so fragments further apart than this are not of one datagram.
_REASSEMBLY_TIME: Final = 30 * NANOSECONDS


class Endpoint(NamedTuple):
    address: bytes
    port: int | None

    def __str__(self) -> str:
        address = ipaddress.ip_address(self.address)
        if self.port is None:
            return str(address)
        return f"[{address}]:{self.port}" if address.version == 6 else f"{address}:{self.port}"


class Sent(NamedTuple):
    time: int  # in nanoseconds
    sender: Endpoint
    size: int


@dataclass(frozen=True)
class Conversation:
    protocol: str
    left: Endpoint  # the first to send
    right: Endpoint
    packets: list[Sent]  # in order of time

    @property
    def start(self) -> int:
        return self.packets[0].time

    @property
    def seconds(self) -> float:
        return (self.packets[-1].time - self.start) / NANOSECONDS

    def flow(self, packet: Sent) -> int:
        return LEFT if packet.sender == self.left else RIGHT

    def sizes(self, flow: int) -> list[int]:
        return [packet.size for packet in self.packets if self.flow(packet) == flow]


class Capture(NamedTuple):
    conversations: list[Conversation]  # those with the most packets first
    start: int  # the time of the file's earliest packet
    warnings: list[str]


class _Route(NamedTuple):
    protocol: int
    sender: Endpoint
    receiver: Endpoint


def read_capture(path: Path) -> Capture:
    file, sorter = CaptureFile(path), _Sorter()
    left_out: Counter[str] = Counter()
    start = None
    for record in file.records():
        start = record.time if start is None else min(start, record.time)
        try:
            if packet := ip_packet(record):
                sorter.add(record.time, packet)
        except Unreadable as kind:
            left_out[str(kind)] += 1
    left_out["whose first fragment is missing"] = sorter.place_fragments()
    notes = [f"packets {kind} are left out ({n:,})" for kind, n in left_out.items() if n]
    if file.is_cut_off:
        notes.append("the file is cut off, and is used up to its last whole packet")
    conversations = sorter.conversations()
    if start is None or not conversations:
        raise InputError("; ".join([f"{path} has no IP packets to replay", *notes]))
    return Capture(conversations, start, [f"{path}: {note}" for note in notes])


class _Sorter:
    """Only a datagram's first fragment has its ports. The others take the route of that one."""

    def __init__(self) -> None:
        self._sent: dict[_Route, list[Sent]] = defaultdict(list)
        self._firsts: dict[object, list[tuple[int, _Route]]] = defaultdict(list)
        self._fragments: list[tuple[int, IpPacket]] = []

    def add(self, time: int, packet: IpPacket) -> None:
        if packet.ports is None:
            self._fragments.append((time, packet))
            return
        sender = Endpoint(packet.source, packet.ports[0])
        route = _Route(packet.protocol, sender, Endpoint(packet.destination, packet.ports[1]))
        if packet.datagram is not None:
            self._firsts[_datagram(packet)].append((time, route))
        self._file(time, route, packet.size)

    def place_fragments(self) -> int:
        """Returns how many have no first fragment."""
        strays = 0
        for time, packet in self._fragments:
            firsts = self._firsts[_datagram(packet)]
            nearest = min(firsts, key=lambda first: abs(first[0] - time), default=None)
            if nearest and abs(nearest[0] - time) <= _REASSEMBLY_TIME:
                self._file(time, nearest[1], packet.size)
            else:
                strays += 1
        return strays

    def conversations(self) -> list[Conversation]:
        found = [_conversation(route, packets) for route, packets in self._sent.items()]
        return sorted(found, key=lambda found: (-len(found.packets), found.start))

    def _file(self, time: int, route: _Route, size: int) -> None:
        either_way = _Route(route.protocol, *sorted((route.sender, route.receiver)))
        self._sent[either_way].append(Sent(time, route.sender, size))


def _datagram(packet: IpPacket) -> object:
    return packet.source, packet.destination, packet.datagram


def _conversation(route: _Route, packets: list[Sent]) -> Conversation:
    packets.sort(key=attrgetter("time"))
    left = packets[0].sender
    right = route.receiver if left == route.sender else route.sender
    return Conversation(
        _PROTOCOLS.get(route.protocol, f"ip-{route.protocol}"), left, right, packets
    )
