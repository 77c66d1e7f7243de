"""What keeps `adaptive` and `forecast` close to never-wait, proved in docs/theory/guarantees.md.

- Several policies run in the *shadow*: on the relay's arrivals and room, each with queues of its
  own, on counts alone. Never-wait is the first.
- The relay follows the *leader*, the shadow with the lowest discounted cost, by holding no more
  than that shadow holds. Another shadow takes the lead only when it is cheaper by C, which is about
  what a change of leader costs.
- Holding is paid for out of a *credit*, which earns a twentieth of what never-wait pays, and C for
  each frame that waiting has saved. The relay holds only what the credit covers.

Floats are only added, multiplied and divided, so every platform decides alike.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Final

from relaynet.core.ledger import Prices
from relaynet.core.scheduler import Policy

MARGIN: Final = 0.05  # how much more than never-wait the relay may pay, as a share
OPENING_CREDIT: Final = 10  # times C


@dataclass(slots=True)
class Shadow:
    """Where a policy would be now, had it run this relay from the start."""

    q1: int = 0
    q2: int = 0
    score: float = 0.0  # its discounted cost


@dataclass(slots=True, kw_only=True)
class Guarded(ABC):
    """For C > 1; below that, waiting never pays."""

    prices: Prices
    shadows: list[Shadow] = field(default_factory=list)  # one for each of the `candidates`
    credit: float = 0.0
    leader: int = 0

    def __post_init__(self) -> None:
        if not self.shadows:  # The policy is new, and not restored from a checkpoint.
            self.shadows = [Shadow() for _ in self.candidates()]
            self.credit = OPENING_CREDIT * self.prices.saving

    @abstractmethod
    def candidates(self) -> list[Policy]:
        """The policies that run in the shadow, never-wait first."""

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int) -> int:
        self._earn(q1, q2, a1, a2)
        self._run_shadows(a1, a2, room)
        leader, affordable = self.shadows[self.leader], max(int(self.credit), 0)
        keep1, keep2 = min(leader.q1, affordable), min(leader.q2, affordable)
        frames = min(max(min(q1, q2), q1 - keep1, q2 - keep2), room)
        # Do not charge for packets that never-wait also holds, for lack of room.
        never_wait = self.shadows[0]
        self.credit -= max(q1 - frames, 0) + max(q2 - frames, 0) - never_wait.q1 - never_wait.q2
        return frames

    def _earn(self, q1: int, q2: int, a1: int, a2: int) -> None:
        """Add this slot's earnings to the credit.

        The baseline is never-wait. Arrivals add as many frames as they add to the longer queue.
        """
        prices, never_wait = self.prices, self.shadows[0]
        n1, n2 = never_wait.q1, never_wait.q2
        baseline_frames = max(n1 + a1, n2 + a2) - max(n1, n2)
        own_frames = max(q1, q2) - max(q1 - a1, q2 - a2)
        baseline_cost = (a1 + a2 - baseline_frames) * prices.coded
        baseline_cost += (2 * baseline_frames - a1 - a2) * prices.uncoded
        self.credit += MARGIN * baseline_cost + prices.saving * (baseline_frames - own_frames)

    def _run_shadows(self, a1: int, a2: int, room: int) -> None:
        cost = self.prices.saving
        discount = 1 - 1 / max(1000, 100 * cost)  # Longer waits take longer to judge.
        scores = []
        for policy, shadow in zip(self.candidates(), self.shadows, strict=True):
            q1, q2 = shadow.q1 + a1, shadow.q2 + a2
            frames = policy.decide(q1, q2, a1, a2, room)
            shadow.q1 = q1 = q1 - frames if q1 > frames else 0
            shadow.q2 = q2 = q2 - frames if q2 > frames else 0
            shadow.score = score = discount * shadow.score + cost * frames + q1 + q2
            scores.append(score)
        if (best := min(scores)) + cost < scores[self.leader]:
            self.leader = scores.index(best)
