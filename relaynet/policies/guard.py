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

from dataclasses import dataclass, field
from typing import Final

from mypy_extensions import mypyc_attr

from relaynet.core.built_in import FOREVER, BuiltIn, SlotPolicy
from relaynet.core.ledger import Prices

MARGIN: Final = 0.05  # how much more than never-wait the relay may pay, as a share
OPENING_CREDIT: Final = 10  # times C


@dataclass
class Shadow(BuiltIn):
    """Where a policy would be now, had it run this relay from the start."""

    q1: int = 0
    q2: int = 0
    score: float = 0.0  # its discounted cost


@mypyc_attr(allow_interpreted_subclasses=True)
@dataclass(kw_only=True)
class Guarded(SlotPolicy):
    """For C > 1; below that, waiting never pays."""

    prices: Prices
    shadows: list[Shadow] = field(default_factory=list)  # one for each of the `candidates`
    credit: float = 0.0
    leader: int = 0

    def __post_init__(self) -> None:
        self.shadows = [Shadow() for _ in self.candidates()]
        self.credit = OPENING_CREDIT * self.prices.saving

    def candidates(self) -> list[SlotPolicy]:
        """The policies that run in the shadow, never-wait first."""
        raise NotImplementedError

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

    def patience(self, q1: int, q2: int) -> int:
        """Until the credit runs out, or a shadow sends, or one could take the lead."""
        slots = int(self.credit) // (q1 + q2) if q1 or q2 else FOREVER
        leader, candidates = self.shadows[self.leader], self.candidates()
        for index in reversed(range(len(candidates))):  # The last are the least patient.
            shadow = self.shadows[index]
            slots = min(slots, candidates[index].patience(shadow.q1, shadow.q2))
            if (gain := leader.q1 + leader.q2 - shadow.q1 - shadow.q2) > 0:  # in a slot, at most
                to_gain = shadow.score + self.prices.saving - leader.score
                slots = min(slots, int(to_gain / gain) - 1)  # One slot less allows for rounding.
            if slots <= 0:
                return 0
        return slots

    def skip(self, q1: int, q2: int, slots: int) -> None:
        self.credit -= (q1 + q2) * slots
        discount = _discount(self.prices.saving)
        for policy, shadow in zip(self.candidates(), self.shadows, strict=True):
            policy.skip(shadow.q1, shadow.q2, slots)
            # Slot by slot, since a power would round differently.
            score, held = shadow.score, float(shadow.q1 + shadow.q2)
            for _ in range(slots):
                score = discount * score + held
            shadow.score = score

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
        discount, best = _discount(cost), 0
        shadows = self.shadows
        for index, policy in enumerate(self.candidates()):
            shadow = shadows[index]
            q1, q2 = shadow.q1 + a1, shadow.q2 + a2
            frames = policy.decide(q1, q2, a1, a2, room)
            shadow.q1 = q1 = q1 - frames if q1 > frames else 0
            shadow.q2 = q2 = q2 - frames if q2 > frames else 0
            shadow.score = discount * shadow.score + cost * frames + q1 + q2
            if shadow.score < shadows[best].score:
                best = index
        if shadows[best].score + cost < shadows[self.leader].score:
            self.leader = best


def _discount(cost: float) -> float:
    return 1 - 1 / max(1000.0, 100 * cost)  # Longer waits take longer to judge.
