"""Plans how many packets with no partner to hold, from the chances that `rhythm` gives.

This is dynamic programming. The *value* of n packets of one flow is the cost that the relay expects
to save by ending a slot with them, and not with none. A plan supposes that the coming slots are
quiet, and works back from the last of them to now. An arrival would break that silence and lead to
other ages, so there the plan uses the values that were last worked out for those ages.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from msgspec import Struct

from relaynet.core.line import LEFT, OPPOSITE, RIGHT
from relaynet.policies.rhythm import BANDS, Chances, Rhythm, band

Values = list[float]  # item n is the value of holding n packets

_MAX_HORIZON: Final = 64  # slots. It bounds time and memory at any C.
_LEAST_CHANCE: Final = 0.01  # A plan ignores any silence that is less likely than this.
_DEFAULT_VALUE: Final = -3.0  # of each packet, beyond the horizon or before the first plan
# While both flows fill every slot, a held packet may find no room, and real bursts can last long.
# So each packet is charged extra for such a slot. The charge falls from _BURST_PENALTY to 0 over
# the first _PENALISED_VISITS such slots.
_BURST_PENALTY: Final = 3.0
_PENALISED_VISITS: Final = 100
# The chances settle as the same ages recur. So a plan is reused one more time for every
# _VISITS_PER_REUSE visits that it has had.
_VISITS_PER_REUSE: Final = 32


class Plan(Struct, array_like=True):
    """The latest plan for one pair of bands."""

    values: tuple[Values, Values]  # by flow
    visits: int = 0  # the slots in which the relay has had packets at these ages
    reuses: int = 0  # how many more times it is used before it is made again


@dataclass(slots=True)
class Planner:
    """Make one with `Planner.new`."""

    cost: float
    horizon: int
    plans: list[list[Plan]]  # by the bands of the left and the right age
    rhythm: Rhythm = field(default_factory=Rhythm)

    @classmethod
    def new(cls, cost: float) -> "Planner":
        horizon = min(math.floor(cost), _MAX_HORIZON)
        plans = [[Plan(_default_values(horizon)) for _ in range(BANDS)] for _ in range(BANDS)]
        return cls(cost, horizon, plans)

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int) -> int:
        self.rhythm.observe(a1 > 0, a2 > 0)
        if not (q1 or q2):
            return 0
        choices = self._values_now()[LEFT if q1 > q2 else RIGHT][: abs(q1 - q2) + 1]
        held = choices.index(max(choices))  # the fewest, on a tie
        return min(room, max(q1, q2) - held)

    def _values_now(self) -> tuple[Values, Values]:
        plan = self.plans[band(self.rhythm.left_age)][band(self.rhythm.right_age)]
        plan.visits += 1
        if plan.reuses:
            plan.reuses -= 1
        else:
            plan.values = self._plan()
            plan.reuses = min(plan.visits // _VISITS_PER_REUSE, self.horizon)
        return plan.values

    def _plan(self) -> tuple[Values, Values]:
        rhythm, values = self.rhythm, _default_values(self.horizon)
        for ahead, chances in reversed(list(enumerate(self._likely_silence(), 1))):
            after_left = self.plans[0][band(rhythm.right_age + ahead)]
            after_right = self.plans[band(rhythm.left_age + ahead)][0]
            values = (
                self._step_back(LEFT, chances, values[LEFT], after_left, after_right),
                self._step_back(RIGHT, chances, values[RIGHT], after_right, after_left),
            )
        return values

    def _likely_silence(self) -> list[Chances]:
        """The chances for each coming slot, if those before it are quiet."""
        slots: list[Chances] = []
        still_quiet = 1.0
        while len(slots) < self.horizon and still_quiet >= _LEAST_CHANCE:
            _, _, p_quiet = chances = self.rhythm.chances(len(slots))
            slots.append(chances)
            still_quiet *= p_quiet
        return slots

    def _step_back(
        self, flow: int, chances: Chances, if_quiet: Values, after_own: Plan, after_other: Plan
    ) -> Values:
        """The values of holding packets of `flow`, one slot earlier than those given.

        The next slot is quiet, or brings this flow, the other or both. Each case has its chance,
        and the values that hold after it.
        """
        # Conditionals replace max() for speed: this is where the policy spends its time.
        other, after_both = OPPOSITE[flow], self.plans[0][0]
        p_alone, p_both, p_quiet = chances
        p_own, p_other = p_alone[flow], p_alone[other]
        if_own, if_other = after_own.values[flow], after_other.values[flow]
        if_both = after_both.values[flow]
        visits_left = _PENALISED_VISITS - after_both.visits
        penalty = _BURST_PENALTY * visits_left / _PENALISED_VISITS if visits_left > 0 else 0
        # With nothing held, the new packet could wait instead. That saving is forgone.
        own_alone, other_alone = if_own[1], after_other.values[other][1]
        forgone = own_alone if own_alone > 0 else 0
        pairing = self.cost - other_alone if other_alone > 0 else self.cost
        values, most = [0.0], len(if_quiet) - 1
        for n in range(1, most + 1):
            # The room for one frame lets the relay send one packet, or keep it.
            quiet = if_quiet[n] if if_quiet[n] > if_quiet[n - 1] else if_quiet[n - 1]
            own = if_own[n + 1] if n < most and if_own[n + 1] > if_own[n] else if_own[n]
            values.append(
                p_quiet * quiet
                + p_own * (own - forgone)
                + p_other * (pairing + if_other[n - 1])
                + p_both * (if_both[n] - penalty * n)
                - n
            )
        return values


def _default_values(horizon: int) -> tuple[Values, Values]:
    """Values for up to sqrt(horizon) packets: the number worth holding grows as that root."""
    values = [_DEFAULT_VALUE * n for n in range(math.isqrt(horizon) + 1)]
    return values, values
