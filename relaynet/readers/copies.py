"""One packet that a capture shows several times, as it crosses the interfaces of a host."""

from collections.abc import Callable, Iterator
from typing import Final, NamedTuple

from relaynet.readers.conversations import Endpoint

_WINDOW: Final = 1_000_000  # nanoseconds


class Place(NamedTuple):
    interface: object
    is_outgoing: bool | None  # known where the interfaces cannot be told apart


class Sighting(NamedTuple):
    time: int
    sender: Endpoint
    size: int
    place: Place
    data: bytes


class _Twins:
    """Packets with the same bytes. Each of them passes an interface at most once."""

    __slots__ = ("_came_in", "_last_seen", "_passed")

    def __init__(self) -> None:
        self._last_seen: list[int] = []  # for each packet
        self._passed: dict[object, int] = {}  # for each interface, how many of them are past it
        self._came_in: dict[object, int] = {}

    def is_new(self, time: int, place: Place) -> bool:
        interface, is_outgoing = place
        if is_outgoing is False:
            self._came_in[interface] = time
        elif interface in self._came_in and time - self._came_in[interface] <= _WINDOW:
            return False
        index, known = self._passed.get(interface, 0), len(self._last_seen)
        while index < known and time - self._last_seen[index] > _WINDOW:
            index += 1
        self._last_seen[index : index + 1] = [time]
        self._passed[interface] = index + 1
        return index == known


def without_copies(seen: list[Sighting], unchanging: Callable[[bytes], bytes]) -> list[Sighting]:
    """`seen` is in order of time. `unchanging` gives the bytes that a packet's copies share."""
    if len({sighting.place for sighting in seen}) == 1:
        return seen
    return [first for burst in _bursts(seen) for first in _firsts(burst, unchanging)]


def _bursts(seen: list[Sighting]) -> Iterator[list[Sighting]]:
    """Split the sightings at each pause.

    A packet and its copy are never on opposite sides of one.
    """
    start = 0
    for end in range(1, len(seen) + 1):
        if end == len(seen) or seen[end].time - seen[end - 1].time > _WINDOW:
            yield seen[start:end]
            start = end


def _firsts(burst: list[Sighting], unchanging: Callable[[bytes], bytes]) -> Iterator[Sighting]:
    if len({sighting.place for sighting in burst}) == 1:
        yield from burst
        return
    contents = [unchanging(sighting.data) for sighting in burst]
    # Under a longer link header, the snap length leaves less of the same packet.
    shortest: dict[int, int] = {}
    for sighting, content in zip(burst, contents, strict=True):
        shortest[sighting.size] = min(len(content), shortest.get(sighting.size, len(content)))
    packets: dict[object, _Twins] = {}
    for sighting, content in zip(burst, contents, strict=True):
        key = sighting.sender, sighting.size, content[: shortest[sighting.size]]
        if key not in packets:
            packets[key] = _Twins()
        if packets[key].is_new(sighting.time, sighting.place):
            yield sighting
