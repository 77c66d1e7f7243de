"""Plans how many packets with no partner to hold, from the chances that `rhythm` gives.

This is dynamic programming. The *value* of n packets of one flow is the cost that the relay expects
to save by ending a slot with them, and not with none. A plan supposes that the coming slots are
quiet, and works back from the last of them to now. An arrival would break that silence and lead to
other ages, so there the plan uses the values that were last worked out for those ages.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Final

from relaynet.core.built_in import FOREVER, BuiltIn, SlotPolicy
from relaynet.core.line import LEFT, RIGHT
from relaynet.policies.rhythm import BANDS, Chances, Rhythm, band

Values = tuple[float, ...]  # item n is the value of holding n packets
ByFlow = tuple[Values, Values]
# A coming slot's chances, and the values after a left arrival alone in it and after a right one.
Outlook = tuple[Chances, ByFlow, ByFlow]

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


@dataclass
class Plan(BuiltIn):
    """The latest plan for one pair of bands."""

    values: ByFlow
    visits: int = 0  # the slots in which the relay has had packets at these ages
    reuses: int = 0  # how many more times it is used before it is made again


@dataclass
class Planner(SlotPolicy):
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

    def patience(self, q1: int, q2: int) -> int:
        return 0 if q1 or q2 else FOREVER

    def skip(self, q1: int, q2: int, slots: int) -> None:
        self.rhythm.observe_silence(slots)

    def _values_now(self) -> ByFlow:
        plan = self.plans[band(self.rhythm.left_age)][band(self.rhythm.right_age)]
        plan.visits += 1
        if plan.reuses:
            plan.reuses -= 1
        else:
            plan.values = self._plan_now()
            plan.reuses = min(plan.visits // _VISITS_PER_REUSE, self.horizon)
        return plan.values

    def _plan_now(self) -> ByFlow:
        after_both = self.plans[0][0]
        penalty = _BURST_PENALTY * max(_PENALISED_VISITS - after_both.visits, 0) / _PENALISED_VISITS
        return _plan(self.cost, self.horizon, self._likely_silence(), after_both.values, penalty)

    def _likely_silence(self) -> tuple[Outlook, ...]:
        """The outlook for each coming slot, if those before it are quiet."""
        rhythm, still_quiet = self.rhythm, 1.0
        slots: list[Outlook] = []
        while len(slots) < self.horizon and still_quiet >= _LEAST_CHANCE:
            _, _, p_quiet = chances = rhythm.chances(len(slots))
            after_left = self.plans[0][band(rhythm.right_age + len(slots) + 1)]
            after_right = self.plans[band(rhythm.left_age + len(slots) + 1)][0]
            slots.append((chances, after_left.values, after_right.values))
            still_quiet *= p_quiet
        return tuple(slots)


@lru_cache(maxsize=2048)  # On recorded traffic, many seeds lead to the same plans.
def _plan(
    cost: float, horizon: int, silence: tuple[Outlook, ...], after_both: ByFlow, penalty: float
) -> ByFlow:
    left, right = _default_values(horizon)
    for outlook in reversed(silence):
        left = _step_back(LEFT, cost, outlook, left, after_both[0], penalty)
        right = _step_back(RIGHT, cost, outlook, right, after_both[1], penalty)
    return left, right


def _step_back(
    flow: int, cost: float, outlook: Outlook, if_quiet: Values, if_both: Values, penalty: float
) -> Values:
    """The values of holding packets of `flow`, one slot earlier than those given.

    The next slot is quiet, or brings this flow, the other or both. Each case has its chance, and
    the values that hold after it.
    """
    # Conditionals replace max() for speed: this is where the policy spends its time.
    ((p_left, p_right), p_both, p_quiet), after_left, after_right = outlook
    if flow == LEFT:
        p_own, p_other, if_own, (if_other, others) = p_left, p_right, after_left[0], after_right
    else:
        p_own, p_other, if_own, (others, if_other) = p_right, p_left, after_right[1], after_left
    # With nothing held, the new packet could wait instead. That saving is forgone.
    forgone = if_own[1] if if_own[1] > 0 else 0.0
    pairing = cost - others[1] if others[1] > 0 else cost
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
    return tuple(values)


def _default_values(horizon: int) -> ByFlow:
    """Values for up to sqrt(horizon) packets: the number worth holding grows as that root."""
    values = tuple([_DEFAULT_VALUE * n for n in range(math.isqrt(horizon) + 1)])
    return values, values
