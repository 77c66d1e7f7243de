"""Recorded traffic for each of its flows, whatever file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

from relaynet.core.line import FLOW_NAMES
from relaynet.limits import MAX_BURST, MAX_SLOTS

# Which traffic of a capture to replay: a conversation's rank, or all that of the busiest host.
Choice = int | Literal["all"]


@dataclass(frozen=True)
class Trace:
    """The tuples have an item for each of `names`."""

    counts: tuple[dict[int, int], ...]  # slot -> packets, for the slots that have some
    # The size of each packet in the order of injection, if the file gives sizes.
    sizes: tuple[list[int], ...] | None = None
    warnings: tuple[str, ...] = ()
    # Parallel to `sizes`: whole microseconds from the start of slot 1, if the file gives times.
    times: tuple[Sequence[int], ...] | None = None
    # For a capture of 802.15.4, the same traffic as it was on the air: a packet for each data
    # frame, whose size is the frame's MAC payload.
    wpan: "Trace | None" = None
    # "TCP", "QUIC" or "SCTP", if the senders are known to have paced themselves by the answers.
    feedback: str | None = None
    names: tuple[str, ...] = FLOW_NAMES  # A mesh's table may have those of its own flows.

    @cached_property
    def last_slot(self) -> int:
        """Ask only once every packet has been added."""
        return max(max(counts, default=0) for counts in self.counts)

    def add(self, flow: int, slot: int, packets: int = 1) -> None:
        """Raises ValueError past a limit. The caller adds the place in the file."""
        if slot > MAX_SLOTS:
            raise ValueError(f"slot {slot:,} is past the limit of {MAX_SLOTS:,}")
        total = self.counts[flow].get(slot, 0) + packets
        if total > MAX_BURST:
            name = self.names[flow]
            raise ValueError(f"slot {slot} has more {name} packets than the limit of {MAX_BURST:,}")
        if packets:
            self.counts[flow][slot] = total


class SlotClock:
    """Finds the slot of a time. It is exact: in floats, 0.29 s would fall short of 29 * 10 ms."""

    def __init__(self, slot_ms: float, ticks_per_second: int = 1) -> None:
        ticks_per_slot = Fraction(str(slot_ms)) * ticks_per_second / 1000
        self._ticks, self._slots = ticks_per_slot.as_integer_ratio()

    def slot(self, time: int) -> int:
        """Slot 1 begins at time 0."""
        return time * self._slots // self._ticks + 1

    def first_tick(self, slot: int) -> int:
        """The first whole time that is not before `slot`."""
        return -((1 - slot) * self._ticks // self._slots)
