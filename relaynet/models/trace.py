"""Recorded traffic for both flows, whatever file it came from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Trace:
    """Pairs are (left flow, right flow)."""

    counts: tuple[dict[int, int], dict[int, int]]  # slot -> packets, for the slots that have some
    # The size of each packet in the order of injection, if the file gives sizes.
    sizes: tuple[list[int], list[int]] | None = None
    warnings: tuple[str, ...] = ()

    @property
    def last_slot(self) -> int:
        return max(max(counts, default=0) for counts in self.counts)

    def packets_after(self, slot: int) -> int:
        return sum(n for counts in self.counts for at, n in counts.items() if at > slot)
