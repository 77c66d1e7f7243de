"""Lets an end node that is far ahead read its messages in batches.

Waking the process costs more than running the two slots that a message brings. So the node *dozes*:
it sleeps while messages gather. Nobody is kept waiting, because a doze lasts for fewer slots than
the relay already has from this node.
"""

from typing import Final

from relaynet.core.end import MAX_LEAD

_SAFE_LEAD: Final = MAX_LEAD // 4
_SLOTS: Final = _SAFE_LEAD // 2
_LONGEST: Final = 0.1
_GROWTH: Final = 1.1
_BATCH: Final = 4  # slots in a message, from which there is little to gain


class Dozer:
    def __init__(self) -> None:
        self.messages = 0  # heard since the last doze
        self._slot = 0
        self._time = 0.0
        self._doze = 0.001

    def seconds(self, slot: int, sent_through: int, now: float) -> float:
        """How long a node that has run out of messages may leave the next ones unread."""
        if sent_through - slot < _SAFE_LEAD or slot == self._slot:
            return 0.0
        slots, seconds, messages = slot - self._slot, now - self._time, self.messages
        self._slot, self._time, self.messages = slot, now, 0
        # The doze shrinks at once and grows slowly, since a line speeds up suddenly when idle.
        self._doze = min(_SLOTS * seconds / slots, _GROWTH * self._doze, _LONGEST)
        return self._doze if slots < _BATCH * messages else 0.0
