"""Sorts a capture's packets into conversations, with each packet once."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from functools import cache
from operator import attrgetter
from typing import Final, NamedTuple

from relaynet.readers import feedback
from relaynet.readers.capture_files import NANOSECONDS
from relaynet.readers.conversations import ELSEWHERE, LATER_PIECES, Conversation, Endpoint
from relaynet.readers.copies import Place, Sighting, without_copies, without_stacked
from relaynet.readers.headers.frame import ENCRYPTED, Frame, Ports
from relaynet.readers.headers.ip import end_to_end_bytes
from relaynet.readers.headers.legacy import bytes_compared_by_format_2

STRAYS: Final = "packets whose first fragment is missing"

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
_TIME: Final = attrgetter("time")
_UNKNOWN: Final = Endpoint(b"", None)  # the sender of a fragment, until its first one is found


class _Route(NamedTuple):
    sender: Endpoint
    seen: list[Sighting]  # shared with the opposite route


class _First(NamedTuple):
    time: int
    sighting: Sighting
    route: _Route | None  # None for a tunnel's datagram: the packet inside it counts whole.


class _Fragments:
    """Matches each later fragment with its first one, which may come before or after it."""

    def __init__(self) -> None:
        self.firsts: dict[Hashable, list[_First]] = defaultdict(list)
        self.later: list[tuple[Hashable, Sighting]] = []

    def matched(self) -> Iterator[tuple[Sighting, _First | None]]:
        for firsts in self.firsts.values():
            firsts.sort(key=_TIME)
        for datagram, later in self.later:
            firsts = self.firsts[datagram]
            after = bisect_left(firsts, later.time, key=_TIME)
            around = firsts[max(after - 1, 0) : after + 1]
            near = [first for first in around if abs(first.time - later.time) <= _REASSEMBLY_TIME]
            yield later, min(near, key=lambda first: abs(first.time - later.time), default=None)


class Sorter:
    def __init__(self, legacy: int) -> None:
        self.skipped: Counter[str] = Counter()
        self._legacy = legacy
        self._seen: dict[tuple[int, Endpoint, Endpoint], list[Sighting]] = {}
        self._ip_fragments, self._link_fragments = _Fragments(), _Fragments()
        # A capture has few of these and many packets, so each is made once.
        self._route, self._shared_place = cache(self._new_route), cache(Place)

    def add(self, frame: Frame) -> None:
        packet, time = frame.packet, frame.record.time
        assert packet
        seen = Sighting(time, _UNKNOWN, packet.size, frame.on_air, self._place(frame), packet.data)
        if frame.piece:
            if not frame.piece.is_first:
                self._link_fragments.later.append((frame.piece.of, seen))
                return
            self._link_fragments.firsts[frame.piece.of].append(_First(time, seen, None))
        for carrier in frame.carriers:
            if carrier.datagram:
                self._ip_fragments.firsts[carrier.datagram].append(_First(time, seen, None))
        if packet.ports is None:
            self._ip_fragments.later.append((packet.datagram, seen))
            return
        route = self._route(packet.protocol, packet.source, packet.destination, packet.ports)
        if packet.datagram:
            self._ip_fragments.firsts[packet.datagram].append(_First(time, seen, route))
        seen.sender = route.sender
        route.seen.append(seen)

    def conversations(self) -> list[Conversation]:
        self._join_link_fragments()
        self._route_ip_fragments()
        found = []
        for (protocol, *ends), seen in self._seen.items():
            seen.sort(key=_TIME)
            kept = self._each_once(seen, protocol)
            self.skipped[ELSEWHERE] += len(seen) - len(kept)
            name = _PROTOCOLS.get(protocol, f"ip-{protocol}")
            speaks = None if protocol == ENCRYPTED else feedback.of_packet(kept[0].data)
            with_feedback = Counter({speaks: len(kept)} if speaks else {})
            found.append(Conversation.between(name, ends, kept, with_feedback))
        return found

    def _each_once(self, seen: list[Sighting], protocol: int) -> list[Sighting]:
        if self._legacy == 1:
            return seen
        if protocol == ENCRYPTED:
            return without_copies(seen, bytes)
        if self._legacy == 2:
            return without_copies(seen, bytes_compared_by_format_2)
        return without_copies(without_stacked(seen), end_to_end_bytes)

    def _new_route(self, protocol: int, source: bytes, destination: bytes, ports: Ports) -> _Route:
        sender, receiver = Endpoint(source, ports[0]), Endpoint(destination, ports[1])
        either_way = protocol, min(sender, receiver), max(sender, receiver)
        return _Route(sender, self._seen.setdefault(either_way, []))

    def _place(self, frame: Frame) -> Place:
        # Where interfaces have no names, the depth of tunnels tells a tunnel's from its carrier's.
        tunnels = 0 if frame.is_outgoing is None else len(frame.carriers)
        interface = frame.record.interface, frame.interface, tunnels
        if self._legacy:
            transmitter = frame.transmitters if self._legacy == 3 else b""
            return self._shared_place(interface, transmitter, frame.is_outgoing, False)
        transmitter = frame.came_from + frame.transmitters
        return self._shared_place(interface, transmitter, frame.is_outgoing, frame.is_overheard)

    def _join_link_fragments(self) -> None:
        """A packet that a link splits counts once, with the bytes and the frames of all pieces."""
        for later, first in self._link_fragments.matched():
            self.skipped[LATER_PIECES if first else STRAYS] += 1
            if first:
                first.sighting.size += later.size
                if first.sighting.on_air and later.on_air:
                    first.sighting.on_air += later.on_air

    def _route_ip_fragments(self) -> None:
        """Each is a packet. Only the first has the ports, so the others take its route."""
        for later, first in self._ip_fragments.matched():
            if first and first.route:
                later.sender = first.route.sender
                first.route.seen.append(later)
            else:
                self.skipped[LATER_PIECES if first else STRAYS] += 1
