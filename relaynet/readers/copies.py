"""One packet that a capture shows several times.

A packet passes each place once. A place is an interface of the capturing host together with the
transmitter that was heard there. So the same bytes at another place soon after are a copy, and at
the same place they are another packet. (A radio that repeats a frame says so with its sequence
number, and those repeats never get this far.)
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import multimode
from typing import Final, NamedTuple

from relaynet.readers.capture_files import NANOSECONDS
from relaynet.readers.conversations import Sent

# How long a packet may take from one place to the next.
_WITHIN_HOST: Final = NANOSECONDS // 1000
_BETWEEN_HOPS: Final = 5 * NANOSECONDS  # A relay may queue it, or sleep.
_MOST_STACKED: Final = 4  # interfaces, such as a bridge on a VLAN on a bond on its member

_Content = Callable[[bytes], bytes]


class Place(NamedTuple):
    interface: object
    transmitter: bytes
    is_outgoing: bool | None  # known where the interfaces cannot be told apart
    is_overheard: bool  # There, this tells an interface that only listens from the addressee.


@dataclass(slots=True)
class Sighting(Sent):
    place: Place
    data: bytes


def without_copies(seen: list[Sighting], content: _Content) -> list[Sighting]:
    """`seen` is in order of time. `content` gives the bytes that a packet's copies share."""
    routes = {(sighting.sender, sighting.place) for sighting in seen}
    senders = len({sender for sender, _ in routes})
    if len(routes) == senders:
        return seen
    has_hops = len({(sender, place.transmitter) for sender, place in routes}) > senders
    window = _BETWEEN_HOPS if has_hops else _WITHIN_HOST
    return [first for burst in _bursts(seen, window) for first in _firsts(burst, content, window)]


def without_stacked(seen: list[Sighting]) -> list[Sighting]:
    """Where interfaces have no names, a bond or a bridge and its member look like one place.

    Every packet then shows there the same few times in a row, which real traffic does not do.
    """
    unnamed = [sighting for sighting in seen if sighting.place.is_outgoing is not None]
    if len({sighting.data for sighting in unnamed}) == len(unnamed):
        return seen
    copies: set[int] = set()
    for runs in _runs_by_place(unnamed):
        if (stacked := min(multimode(map(len, runs)))) <= _MOST_STACKED:
            copies.update(id(copy) for run in runs for n, copy in enumerate(run) if n % stacked)
    return [sighting for sighting in seen if id(sighting) not in copies]


def _runs_by_place(seen: list[Sighting]) -> list[list[list[Sighting]]]:
    """For each sender and place, the runs of identical packets that were seen there in a row."""
    runs: dict[object, list[list[Sighting]]] = defaultdict(list)
    latest: dict[object, list[Sighting]] = {}
    for sighting in seen:
        key = sighting.data, sighting.place.is_overheard  # Listeners and addressee come mixed.
        run = latest.get(key)
        if (
            not run
            or run[-1].place != sighting.place
            or sighting.time - run[-1].time > _WITHIN_HOST
        ):
            run = latest[key] = []
            runs[sighting.sender, sighting.place].append(run)
        run.append(sighting)
    return list(runs.values())


def _bursts(seen: list[Sighting], window: int) -> Iterator[list[Sighting]]:
    """Split the sightings at each pause that is too long to lie between a packet and its copy."""
    start = 0
    for end in range(1, len(seen) + 1):
        if end == len(seen) or seen[end].time - seen[end - 1].time > window:
            yield seen[start:end]
            start = end


def _firsts(burst: list[Sighting], content: _Content, window: int) -> Iterator[Sighting]:
    if len({sighting.place for sighting in burst}) == 1:
        yield from burst
        return
    contents = [content(sighting.data) for sighting in burst]
    # Under a longer link header, the snap length leaves less of the same packet.
    shortest: dict[int, int] = {}
    for sighting, data in zip(burst, contents, strict=True):
        shortest[sighting.size] = min(len(data), shortest.get(sighting.size, len(data)))
    packets: dict[object, _IdenticalPackets] = defaultdict(_IdenticalPackets)
    for sighting, data in zip(burst, contents, strict=True):
        key = sighting.sender, sighting.size, data[: shortest[sighting.size]]
        if packets[key].is_another(sighting.time, sighting.place, window):
            yield sighting


class _IdenticalPackets:
    """The packets with the same bytes. They pass every place in the order in which they came."""

    __slots__ = ("_came_in", "_last_seen", "_passed")

    def __init__(self) -> None:
        self._last_seen: list[int] = []  # the time, for each packet
        self._passed: dict[object, int] = {}  # for each place, how many of them are past it
        self._came_in: dict[object, int] = {}  # for each unnamed interface, the latest time

    def is_another(self, time: int, place: Place, window: int) -> bool:
        """Note a sighting. It is of the oldest recent packet that has yet to pass here, if any."""
        here = place.interface, place.transmitter
        if place.is_outgoing is False:
            self._came_in[here] = time
        elif here in self._came_in and time - self._came_in[here] <= window:
            return False  # It was forwarded.
        passing = here, place.is_overheard
        index, known = self._passed.get(passing, 0), len(self._last_seen)
        while index < known and time - self._last_seen[index] > window:
            index += 1
        self._last_seen[index : index + 1] = [time]
        self._passed[passing] = index + 1
        return index == known
