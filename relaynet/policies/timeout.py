"""Hold a packet for a fixed number of slots, as batman-adv's network coding did."""

from collections import deque
from dataclasses import dataclass, field


@dataclass(slots=True)
class Timeout:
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
