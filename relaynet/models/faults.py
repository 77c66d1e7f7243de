"""One family of processes for OFF channels and for lossy links.

Each gives, slot by slot, the probability of the bad outcome: that the channel is OFF, or that a
frame on the link is lost.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, count, repeat
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from relaynet.core.messages import Probability, Slot
from relaynet.limits import MAX_RELAYS, MAX_SLOTS
from relaynet.models.streams import Stream
from relaynet.models.traffic import Kind
from relaynet.readers.files import read_once

Length = Annotated[int, Meta(ge=0, le=MAX_SLOTS)]
Column = Annotated[int, Meta(ge=1)] | Annotated[str, Meta(min_length=1)]  # its number or its name
Windows = tuple[tuple[Slot, Slot], ...]


def check_windows(windows: Windows) -> None:
    for first, last in windows:
        if last < first:
            raise ValueError(f"the window [{first}, {last}] in `off` ends before it starts")


def in_windows(windows: Windows) -> Iterator[bool]:
    """For slots 1, 2, and so on, whether any of the windows covers it."""
    done = 0
    stretches: list[Iterator[bool]] = []
    for first, last in sorted(windows):
        stretches += repeat(False, first - 1 - done), repeat(True, last - max(done, first - 1))
        done = max(done, last)
    return chain(*stretches, repeat(False))  # A cursor skips through this faster than a generator.


class Schedule(Kind, frozen=True, tag="schedule"):
    off: Windows

    def __post_init__(self) -> None:
        check_windows(self.off)

    def odds(self, stream: Stream, slot_ms: float) -> Iterator[float]:
        return in_windows(self.off)


class Periodic(Kind, frozen=True, tag="periodic"):
    on: Length
    off: Length
    offset: Length = 0  # how far into its cycle it is at slot 1

    def __post_init__(self) -> None:
        if not self.on + self.off:
            raise ValueError("`on` and `off` cannot both be 0")

    def odds(self, stream: Stream, slot_ms: float) -> Iterator[float]:
        return (phase % (self.on + self.off) >= self.on for phase in count(self.offset))


class Independent(Kind, frozen=True, tag="bernoulli"):
    rate: Probability

    def odds(self, stream: Stream, slot_ms: float) -> Iterator[float]:
        return repeat(self.rate)


class GilbertElliott(Kind, frozen=True, tag="gilbert-elliott"):
    to_bad: Probability
    to_good: Probability
    good_rate: Probability = 0.0
    bad_rate: Probability = 1.0

    def odds(self, stream: Stream, slot_ms: float) -> Iterator[float]:
        states = stream.two_states(self.to_bad, self.to_good)
        return (self.bad_rate if bad else self.good_rate for bad in states)


class Mahimahi(Kind, frozen=True, tag="mahimahi"):
    file: Path
    column: Column | None = None
    room: bool | None = None  # A slot's deliveries take the place of the node's capacity.

    def read(self) -> Sequence[int]:
        return _read_mahimahi(self.file, self.column)

    def deliveries(self, slot_ms: float) -> Iterator[int]:
        from relaynet.readers.link_traces import deliveries

        return deliveries(self.read(), slot_ms)

    def odds(self, stream: Stream, slot_ms: float) -> Iterator[float]:
        return (not packets for packets in self.deliveries(slot_ms))


class Bits(Kind, frozen=True, tag="bits"):
    file: Path
    column: Column | None = None
    legacy: bool | None = None  # See scenario/legacy.py.

    def read(self) -> str:
        return _read_bits(self.file, self.column, bool(self.legacy))

    def odds(self, stream: Stream, slot_ms: float) -> Iterator[float]:
        return (bit == "0" for bit in chain.from_iterable(repeat(self.read())))


# These import their parsers only when used, so that the nodes without a link trace start faster.
@read_once(most=MAX_RELAYS)
def _read_mahimahi(file: Path, column: int | str | None) -> Sequence[int]:
    from relaynet.readers.link_traces import read_mahimahi

    return read_mahimahi(file, column)


@read_once(most=MAX_RELAYS)
def _read_bits(file: Path, column: int | str | None, legacy: bool) -> str:
    from relaynet.readers.link_traces import read_bits, read_legacy_bits

    return read_legacy_bits(file) if legacy else read_bits(file, column)


Fault = Schedule | Periodic | Independent | GilbertElliott | Mahimahi | Bits
