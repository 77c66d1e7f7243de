"""Holds slot t until start + t * slot_ms.

The clock starts once all nodes are up. Envelopes carry its reading, and each node follows the
earliest start that it has heard of. Hosts need not agree on the time of day, and a restarted node
picks the clock up from its peers.
"""

from collections import deque
from typing import Final

from relaynet.rundir.results import ProcessStats

_RECENT_SLOTS: Final = 200
_MAX_LATE_SHARE: Final = 0.5


class Pacer:
    def __init__(self, slot_ms: float, stats: ProcessStats) -> None:
        self.slot_seconds = slot_ms / 1000
        self.grace = 0.0  # seconds for which no slot is late, however short it is
        self._stats = stats
        self._start: float | None = None
        self._recent: deque[bool] = deque(maxlen=_RECENT_SLOTS)

    @property
    def is_running(self) -> bool:
        return self._start is not None

    def reading(self, now: float) -> float | None:
        return None if self._start is None else now - self._start

    def follow(self, reading: float, now: float) -> None:
        # A reading is out of date by its time in transit, so the earliest start is the most exact.
        if self._start is None or now - reading < self._start:
            self._start = now - reading

    def start_after(self, slot: int, now: float) -> None:
        self.follow(slot * self.slot_seconds, now)

    def time_until(self, slot: float, now: float) -> float:
        assert self._start is not None
        return self._start + slot * self.slot_seconds - now

    def note_begun(self, slot: float, now: float) -> None:
        """A slot is late if it begins when the next one is already due."""
        lateness = -self.time_until(slot, now)
        is_late = lateness > max(self.slot_seconds, self.grace)
        self._recent.append(is_late)
        self._stats.late_slots += is_late
        self._stats.worst_lateness_ms = max(
            self._stats.worst_lateness_ms, round(lateness * 1000, 3)
        )

    def is_falling_behind(self) -> bool:
        return sum(self._recent) > _MAX_LATE_SHARE * _RECENT_SLOTS
