"""An online policy that is told no rates: it follows whichever simple policy has lately paid least.

Those are never-wait, some threshold pairs, some timeouts and primal-dual. `guard` has the rules.
"""

import math
from dataclasses import dataclass

from mypy_extensions import mypyc_attr

from relaynet.core.built_in import SlotPolicy
from relaynet.core.ledger import Prices
from relaynet.policies.guard import Guarded
from relaynet.policies.primal_dual import PrimalDual
from relaynet.policies.threshold import Threshold
from relaynet.policies.timeout import Timeout


@mypyc_attr(allow_interpreted_subclasses=True)
@dataclass(kw_only=True)
class Adaptive(Guarded):
    """Make one with `Adaptive.new`."""

    thresholds: list[Threshold]  # Never-wait is the first.
    timeouts: list[Timeout]
    primal_dual: PrimalDual

    @classmethod
    def new(cls, prices: Prices, u: float) -> "Adaptive":
        limits = _trial_limits(prices.saving)
        return cls(
            prices=prices,
            thresholds=[Threshold(*pair) for pair in _pairs(limits)],
            timeouts=[Timeout(hold) for hold in limits],
            primal_dual=PrimalDual.new(prices.saving, u),
        )

    def candidates(self) -> list[SlotPolicy]:
        return [*self.thresholds, *self.timeouts, self.primal_dual]


def _trial_limits(cost: float) -> list[int]:
    """1, 2, 4, and so on up to the square root of C.

    The best limits, when equal for both flows, grow with that root.
    """
    return [2**power for power in range(math.isqrt(int(cost)).bit_length())]


def _pairs(limits: list[int]) -> list[tuple[int, int]]:
    """Pairs of limits: equal, one half of the other, and one of them 0."""
    pairs = [(0, 0)]
    for limit in limits:
        half = limit // 2
        pairs += [(limit, limit), (limit, half), (half, limit), (limit, 0), (0, limit)]
    return list(dict.fromkeys(pairs))
