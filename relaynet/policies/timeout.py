"""Hold a packet for a fixed number of slots, as batman-adv's network coding did."""

from collections import deque
from dataclasses import dataclass, field

from mypy_extensions import mypyc_attr

from relaynet.core.built_in import FOREVER, SlotPolicy


@mypyc_attr(allow_interpreted_subclasses=True)
@dataclass
class Timeout(SlotPolicy):
    hold: int
    # The arrivals of the last `hold` slots. Queues are FIFO, so all other packets are overdue.
    recent: deque[tuple[int, int]] = field(default_factory=deque)
    young1: int = 0
    young2: int = 0

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int) -> int:
        self.recent.append((a1, a2))
        old1, old2 = self.recent.popleft() if len(self.recent) > self.hold else (0, 0)
        self.young1 += a1 - old1
        self.young2 += a2 - old2
        return min(room, max(min(q1, q2), q1 - self.young1, q2 - self.young2))

    def patience(self, q1: int, q2: int) -> int:
        if not (q1 or q2):
            return FOREVER
        slots, young1, young2 = self.hold - len(self.recent), self.young1, self.young2
        for a1, a2 in self.recent:
            young1, young2 = young1 - a1, young2 - a2
            if young1 < q1 or young2 < q2:
                break
            slots += 1
        return slots

    def skip(self, q1: int, q2: int, slots: int) -> None:
        for _ in range(min(slots, self.hold)):  # After that, `recent` has only quiet slots.
            self.decide(q1, q2, 0, 0, 0)
