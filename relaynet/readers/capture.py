"""Reads a capture file into conversations."""

from bisect import bisect_left
from collections import Counter, defaultdict
from functools import cache
from operator import itemgetter
from pathlib import Path
from typing import Final, NamedTuple

from relaynet.errors import InputError
from relaynet.readers.capture_files import NANOSECONDS, CaptureFile
from relaynet.readers.conversations import Capture, Conversation, Endpoint, Sent, by_kind
from relaynet.readers.copies import Place, Sighting, without_copies
from relaynet.readers.headers.dissect import Dissector
from relaynet.readers.headers.frame import ENCRYPTED, LATER_PIECES, Datagram, Frame, Packet, Ports
from relaynet.readers.headers.ip import unchanging_bytes
from relaynet.readers.headers.legacy import LegacyDissector

_PROTOCOLS: Final = {
    1: "icmp",
    6: "tcp",
    17: "udp",
    50: "esp",
    58: "icmpv6",
    132: "sctp",
    ENCRYPTED: "encrypted",
}
# Datagram numbers are reused, so fragments further apart than this are not of one datagram.
_REASSEMBLY_TIME: Final = 30 * NANOSECONDS
_STRAYS: Final = "packets whose first fragment is missing"
_COPIES: Final = "copies seen on another interface"
_TIME: Final = itemgetter(0)


def read_capture(path: Path, legacy: int = 0) -> Capture:
    file, sorter = CaptureFile(path), _Sorter(keeps_copies=legacy == 1)
    dissector = LegacyDissector() if legacy == 1 else Dissector()
    start = None
    for record in file.records():
        if start is None or record.time < start:
            start = record.time
        for frame in dissector.frames(record):
            sorter.add(frame)
    conversations = sorter.conversations()
    unreadable = dissector.unreadable + Counter({_STRAYS: sorter.skipped[_STRAYS]})
    skipped = dissector.skipped + dissector.unreadable + sorter.skipped
    notes = [f"{kind} are left out ({n:,})" for kind, n in unreadable.most_common(5)]
    if dissector.cut_tunnels:
        notes.append(
            "tunnelled packets whose inner headers are cut by the snap length count as the"
            f" tunnel's own ({dissector.cut_tunnels:,})"
        )
    if file.is_cut_off:
        notes.append("the file is cut off, and is used up to its last whole packet")
    if start is None or not conversations:
        raise _nothing_to_replay(path, notes, dissector.skipped)
    return Capture(path, conversations, start, skipped, notes)


def _nothing_to_replay(path: Path, notes: list[str], skipped: Counter[str]) -> InputError:
    causes = [f"{path} has no IP packets to replay", *notes]
    if skipped:
        causes.append(f"it holds {by_kind(skipped)}")
    if any("link type" in note for note in notes):
        causes.append("if Wireshark reads it, export its packets from there as CSV")
    return InputError("; ".join(causes))


class _Route(NamedTuple):
    sender: Endpoint
    seen: list[Sighting]  # shared with the opposite route


class _Sorter:
    """Sorts packets by route.

    Only a datagram's first fragment has its ports, so the other fragments take the route of the
    first.
    """

    def __init__(self, keeps_copies: bool) -> None:
        self.skipped: Counter[str] = Counter()
        self._keeps_copies = keeps_copies
        self._seen: dict[tuple[int, Endpoint, Endpoint], list[Sighting]] = {}
        # A tunnel's datagram has no route, since the packet inside it has been counted whole.
        self._firsts: dict[Datagram | None, list[tuple[int, _Route | None]]] = defaultdict(list)
        self._fragments: list[tuple[int, Place, Packet]] = []
        # A capture has few of these and many packets, so each is made once.
        self._route, self._place = cache(self._new_route), cache(_place)

    def add(self, frame: Frame) -> None:
        packet, time = frame.packet, frame.record.time
        assert packet
        for carrier in frame.carriers:
            if carrier.datagram:
                self._firsts[carrier.datagram].append((time, None))
        place = self._place(
            frame.record.interface, frame.interface, frame.is_outgoing, len(frame.carriers)
        )
        if packet.ports is None:
            self._fragments.append((time, place, packet))
            return
        route = self._route(packet.protocol, packet.source, packet.destination, packet.ports)
        if packet.datagram:
            self._firsts[packet.datagram].append((time, route))
        route.seen.append(Sighting(time, route.sender, packet.size, place, packet.data))

    def conversations(self) -> list[Conversation]:
        self._place_fragments()
        found = []
        for (protocol, *ends), seen in self._seen.items():
            seen.sort(key=_TIME)
            unchanging = bytes if protocol == ENCRYPTED else unchanging_bytes
            kept = seen if self._keeps_copies else without_copies(seen, unchanging)
            self.skipped[_COPIES] += len(seen) - len(kept)
            sent = [Sent(time, sender, size) for time, sender, size, _, _ in kept]
            name = _PROTOCOLS.get(protocol, f"ip-{protocol}")
            found.append(Conversation.between(name, ends, sent))
            seen.clear()
        return found

    def _new_route(self, protocol: int, source: bytes, destination: bytes, ports: Ports) -> _Route:
        sender, receiver = Endpoint(source, ports[0]), Endpoint(destination, ports[1])
        either_way = protocol, min(sender, receiver), max(sender, receiver)
        return _Route(sender, self._seen.setdefault(either_way, []))

    def _place_fragments(self) -> None:
        for firsts in self._firsts.values():
            firsts.sort(key=_TIME)
        for time, place, packet in self._fragments:
            firsts = self._firsts[packet.datagram]
            after = bisect_left(firsts, time, key=_TIME)
            around = firsts[max(after - 1, 0) : after + 1]
            nearest = min(around, key=lambda first: abs(first[0] - time), default=None)
            if nearest is None or abs(nearest[0] - time) > _REASSEMBLY_TIME:
                self.skipped[_STRAYS] += 1
            elif route := nearest[1]:
                route.seen.append(Sighting(time, route.sender, packet.size, place, packet.data))
            else:
                self.skipped[LATER_PIECES] += 1


def _place(in_file: int, in_header: bytes, is_outgoing: bool | None, tunnels: int) -> Place:
    """Where a packet was seen.

    If the capture names no interfaces, the depth of tunnels tells a tunnel's interface from the one
    that carries it.
    """
    return Place((in_file, in_header, 0 if is_outgoing is None else tunnels), is_outgoing)
