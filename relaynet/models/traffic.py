"""The kinds of traffic that a scenario can name, and the source that plays them."""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate, chain, cycle, repeat
from pathlib import Path
from statistics import NormalDist
from typing import Annotated, Final, Literal

from msgspec import Meta, Struct

from relaynet.core.frames import Count
from relaynet.core.line import FLOW_NAMES
from relaynet.core.messages import Probability
from relaynet.core.radio.messages import NEVER
from relaynet.limits import MAX_BURST, MAX_PAYLOAD, MAX_SLOTS
from relaynet.models.streams import Cursor, Stream
from relaynet.readers.files import read_once
from relaynet.readers.trace import Choice, Trace

Burst = Annotated[int, Meta(ge=0, le=MAX_BURST)]
Size = Annotated[int, Meta(ge=0, le=MAX_PAYLOAD)]
# Not tuple[Size, Size]: in a union with a bounded int, that crashes msgspec 0.23's collector.
Payload = Size | Annotated[tuple[Size, ...], Meta(min_length=2, max_length=2)]
_NAME = r"(?a)^\w[\w.-]*\Z"  # of a network device or namespace
MeanLength = Annotated[float, Meta(ge=1, le=MAX_SLOTS)]
Rank = Annotated[int, Meta(ge=1)]  # of a conversation; the busiest is 1
# The storage format whose reading of a file is kept, with true for 1. See scenario/legacy.py.
Legacy = bool | Literal[1, 2, 3] | None
_KEPT_TRACES: Final = 32  # Each flow of a mesh may have a file of its own.
_RAREST: Final = 1e-30  # packets a second; at lower rates the gaps could overflow a float


class Kind(Struct, frozen=True, forbid_unknown_fields=True, tag_field="kind"):
    """A table of a scenario whose other keys depend on its `kind`."""


class Silent(Kind, frozen=True, tag="none"):
    def series(self, stream: Stream) -> Iterator[int]:
        return repeat(0)


class Synthetic(Kind, frozen=True, kw_only=True):
    """A source whose packets have made-up sizes."""

    payload: Payload | None = None  # in place of the scenario's


class Bernoulli(Synthetic, frozen=True, tag="bernoulli"):
    rate: Probability = 0.5
    variance: Annotated[float, Meta(ge=0, le=1e6)] = 0.0

    @property
    def mean_rate(self) -> float:
        """The mean of a Gaussian rate clipped to [0, 1]."""
        if not self.variance:
            return self.rate
        noise = NormalDist(self.rate, math.sqrt(self.variance))
        low, high = noise.cdf(0), noise.cdf(1)
        inside = self.rate * (high - low) + self.variance * (noise.pdf(0) - noise.pdf(1))
        return inside + (1 - high)

    def series(self, stream: Stream) -> Iterator[int]:
        # A rate drawn anew in each slot gives independent trials at the mean rate.
        return stream.trials(self.mean_rate)


class Pattern(Synthetic, frozen=True, tag="pattern"):
    counts: Annotated[tuple[Burst, ...], Meta(min_length=1)]
    repeat: bool = False

    def series(self, stream: Stream) -> Iterator[int]:
        return cycle(self.counts) if self.repeat else chain(self.counts, repeat(0))


class OnOff(Synthetic, frozen=True, tag="on-off"):
    """Bursts and pauses of geometric length."""

    mean_on: MeanLength
    mean_off: MeanLength
    rate: Probability = 1.0

    def series(self, stream: Stream) -> Iterator[int]:
        bursts = stream.child("bursts").two_states(1 / self.mean_off, 1 / self.mean_on)
        return (on * trial for on, trial in zip(bursts, stream.trials(self.rate), strict=True))


class Poisson(Synthetic, frozen=True, tag="poisson"):
    per_second: Annotated[float, Meta(ge=0, le=1e6)]

    def ticks(self, stream: Stream) -> Iterator[int]:
        """When its packets arrive, in whole microseconds."""
        if self.per_second < _RAREST:
            return iter(())
        gaps = (-1e6 * math.log(draw) / self.per_second for draw in stream.uniforms())
        return map(int, accumulate(gaps))


class File(Kind, frozen=True, tag="file"):
    file: Path
    chunk: Annotated[int, Meta(ge=1, le=MAX_PAYLOAD)] = 1400
    per_slot: Annotated[int, Meta(ge=1, le=MAX_BURST)] = 1

    @property
    def packets(self) -> int:
        return math.ceil(self.file.stat().st_size / self.chunk)

    def series(self, stream: Stream) -> Iterator[int]:
        full, rest = divmod(self.packets, self.per_slot)
        return chain(repeat(self.per_slot, full), [rest], repeat(0))


Flow = Silent | Bernoulli | Pattern | OnOff | Poisson | File


class Flows(Kind, frozen=True, tag="flows"):
    """A source of its own at each end."""

    left: Flow = Silent()
    right: Flow = Silent()


class Csv(Kind, frozen=True, tag="csv"):
    file: Path
    conversation: Rank | Literal["all"] | None = None  # in an export from Wireshark or tshark
    legacy: Legacy = None
    turned_away: tuple[Count, Count] | None = None  # by the live run that recorded it, by flow
    named: bool | None = None  # Its `flow` column has the names of a mesh's flows.

    def read(self, slot_ms: float, names: tuple[str, ...] = FLOW_NAMES) -> Trace:
        legacy, is_recorded = int(self.legacy or 0), self.turned_away is not None
        return _read_table(self.file, slot_ms, self.conversation, legacy, is_recorded, names)


class Pcap(Kind, frozen=True, tag="pcap"):
    file: Path
    conversation: Rank | Literal["all"] = 1
    legacy: Legacy = None

    def read(self, slot_ms: float) -> Trace:
        return _read_capture(self.file, slot_ms, self.conversation, int(self.legacy or 0))


# These import their parsers only when used, so that the many nodes that read no trace start faster.
@read_once(most=_KEPT_TRACES)
def _read_table(
    file: Path,
    slot_ms: float,
    conversation: Choice | None,
    legacy: int,
    is_recorded: bool,
    names: tuple[str, ...],
) -> Trace:
    from relaynet.readers.csv_trace import read_csv_trace

    return read_csv_trace(file, slot_ms, conversation, legacy, is_recorded, names)


@read_once(most=_KEPT_TRACES)
def _read_capture(file: Path, slot_ms: float, conversation: Choice, legacy: int) -> Trace:
    from relaynet.readers.capture import read_capture
    from relaynet.readers.capture_trace import conversation_trace

    return conversation_trace(read_capture(file, legacy), slot_ms, conversation)


class Live(Kind, frozen=True, kw_only=True):
    """Traffic from real programs."""

    inlet: Annotated[int, Meta(ge=1, le=MAX_BURST)] = 256  # packets that may wait at an end


class Udp(Live, frozen=True, tag="udp"):
    listen: int | str
    target: int | str


class TunEnd(Struct, frozen=True, forbid_unknown_fields=True):
    address: str
    device: Annotated[str, Meta(pattern=_NAME, max_length=15)] = "relaynet0"
    netns: Annotated[str, Meta(pattern=_NAME)] | None = None


class Tun(Live, frozen=True, tag="tun"):
    left: TunEnd
    right: TunEnd
    mtu: Annotated[int, Meta(ge=68, le=MAX_PAYLOAD)] = 1500


Traffic = Flows | Csv | Pcap | Udp | Tun


class PlannedSource:
    """Traffic that is known before the run: how many packets in each slot, and each one's bytes."""

    def __init__(self, counts: Iterator[int], payload: Callable[[int], bytes]) -> None:
        self._counts = Cursor(counts)
        self._payload = payload

    def payloads(self, slot: int, first_seq: int) -> list[bytes]:
        return [self._payload(first_seq + i) for i in range(self._counts.at(slot))]


class PlannedTimedSource:
    """The same for a real radio: the tick of each packet, its size and its bytes."""

    def __init__(
        self, ticks: Iterator[int], size: Callable[[int], int], payload: Callable[[int], bytes]
    ) -> None:
        self._ticks = Cursor(chain(ticks, repeat(NEVER)))
        self.size = size
        self.payload = payload

    def arrival(self, number: int) -> int:
        return self._ticks.at(number + 1)


class FedSource:
    """Traffic that a driver hands over, in order: by slot, or on a real radio by tick."""

    def __init__(self) -> None:
        self.pending: dict[int, list[bytes]] = {}

    def payloads(self, slot: int, first_seq: int) -> list[bytes]:
        return self.pending.pop(slot, [])

    def arrival(self, number: int) -> int:
        return next(iter(self.pending), NEVER)

    def size(self, number: int) -> int:
        return len(self.pending[self.arrival(number)][0])

    def payload(self, number: int) -> bytes:
        tick = self.arrival(number)
        payload = self.pending[tick].pop(0)
        if not self.pending[tick]:
            del self.pending[tick]
        return payload
