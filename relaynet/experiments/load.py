"""Whether a line carries the traffic that it is offered. Comparisons and sweeps both warn of it.

A line that drops packets pays for fewer, so it looks cheap. An overloaded line's queues grow for as
long as the traffic lasts, so its delay and its cost say more about the run than about the line.
"""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Final, NamedTuple

from relaynet.experiments.wording import counted, distinct, percent
from relaynet.rundir.summary import LineFigures
from relaynet.scenario.schema import Scenario

_OVERLOAD_SHARE: Final = 0.05  # of the packets, still queued when the traffic ends
# Chance alone leaves a queue of about the square root of the packets, on a line that just keeps up.
_CHANCE_QUEUES: Final = 3


class Load(NamedTuple):
    """Of one run, or the mean of several. Rates are in packets a slot, both flows together."""

    injected: float
    dropped: float
    carried: float  # the run's `throughput`
    slots: int  # with traffic
    hops: int

    @classmethod
    def of(cls, scenario: Scenario, runs: Sequence[LineFigures]) -> "Load":
        return cls(
            injected=fmean(run.injected for run in runs),
            dropped=fmean(run.dropped for run in runs),
            carried=fmean(run.throughput or 0 for run in runs),
            slots=scenario.last_slot,
            hops=scenario.relays + 1,
        )

    @property
    def offered(self) -> float:
        return self.injected / self.slots

    @property
    def share_dropped(self) -> float:
        return self.dropped / self.injected if self.injected else 0.0

    @property
    def is_overloaded(self) -> bool:
        """Whether the traffic ended with more packets queued than chance can explain."""
        on_their_way = self.offered * self.hops
        queued = self.injected - self.dropped - self.carried * self.slots - on_their_way
        by_chance = _CHANCE_QUEUES * math.sqrt(self.injected)
        return queued > max(_OVERLOAD_SHARE * self.injected, by_chance)

    def offered_and_carried(self, slot_ms: float | None = None) -> str:
        scale, unit = (1000 / slot_ms, "second") if slot_ms else (1, "slot")
        offered, carried = distinct(self.offered * scale, self.carried * scale)
        return f"it is offered {counted(offered, 'packet')} a {unit} and carries {carried}"

    def warnings(self, slot_ms: float | None = None) -> list[str]:
        """Each goes after the line's name. With `slot_ms`, rates are in packets a second."""
        found = []
        if self.is_overloaded:
            found.append(f"is overloaded: {self.offered_and_carried(slot_ms)}, so its queues grow")
        if self.dropped:
            found.append(f"drops {percent(self.share_dropped)} of the packets at full buffers")
        return found
