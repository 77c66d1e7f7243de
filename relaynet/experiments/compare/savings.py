"""What a run saves against another. Comparisons and sweeps both count it so.

A saving is for each packet delivered, so that dropping packets cannot pass for saving.
"""

from collections.abc import Sequence
from typing import Final, NamedTuple

from relaynet.core.records import NodeTotals
from relaynet.rundir.summary import LineFigures
from relaynet.scenario.schema import Scenario

# Each is the share saved of a field of `Usage`.
SAVINGS: Final = {"saving": "frames", "airtime_saving": "airtime_ms", "energy_saving": "energy_mj"}


class Usage(NamedTuple):
    delivered: int
    frames: int
    airtime_ms: float
    energy_mj: float
    seconds: float  # for which the real radios were on
    idle_mw: float  # of all of them together

    @classmethod
    def of(cls, scenario: Scenario, nodes: Sequence[NodeTotals], figures: LineFigures) -> "Usage":
        ticks = max((node.airtime.elapsed for node in nodes if node.airtime), default=0)
        idle_mw = (scenario.radio and scenario.radio.idle_mw) or 0
        return cls(
            figures.delivered,
            figures.frames,
            figures.airtime_ms or 0,
            figures.energy_mj or 0,
            ticks / 1e6,
            idle_mw * len(nodes),
        )

    def until(self, seconds: float) -> "Usage":
        """With its radios listening on until then."""
        idle_mj = self.idle_mw * max(seconds - self.seconds, 0)
        return self._replace(energy_mj=self.energy_mj + idle_mj)

    def per_packet(self, key: str) -> float | None:
        """`key` is one of `SAVINGS`."""
        return getattr(self, SAVINGS[key]) / self.delivered if self.delivered else None


def saving(key: str, usage: Usage, other: Usage) -> float | None:
    """The share saved against `other`, if both delivered packets and `other` used anything.

    Energy is taken over equal times, since radios stay on when their run happens to end sooner.
    """
    used, theirs = usage.until(other.seconds), other.until(usage.seconds)
    own, plain = used.per_packet(key), theirs.per_packet(key)
    return None if own is None or not plain else 1 - own / plain
