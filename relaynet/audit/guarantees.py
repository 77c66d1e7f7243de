"""The figures of the theorem that covers a relay, on given arrivals."""

import math
from collections.abc import Sequence
from itertools import repeat
from typing import Final, NamedTuple

from relaynet.audit import one_sided
from relaynet.audit.conditions import waiting_side
from relaynet.audit.means import mean_of_balanced, mean_of_random_timeout
from relaynet.audit.optimum import optimal_ledger
from relaynet.core.ledger import Ledger, Prices
from relaynet.core.scheduler import UNLIMITED
from relaynet.policies import balanced, random_timeout
from relaynet.scenario.schema import Scenario

# The mean over random-timeout's holds takes a step for each hold and packet. An audit works it out
# for few holds or few steps, and otherwise states the bound alone.
_FEW_HOLDS: Final = 32
_FEW_STEPS: Final = 2_000_000


class Guarantee(NamedTuple):
    """Costs are in the theorem's own measure."""

    expected_cost: float | None  # None if it would take too long to work out
    optimum: float
    factor: float
    last_held: int  # the last slot at whose end some draw leaves a packet waiting
    measure: Prices  # the prices by which the theorem counts
    left_out: float = 0  # what the measure does not count, since no schedule avoids it

    def cost(self, ledger: Ledger) -> float:
        return ledger.total_cost(self.measure) - self.left_out


def guarantee(
    scenario: Scenario, relay: int, left: Sequence[int], right: Sequence[int], quick: bool = False
) -> Guarantee:
    """The figures for a relay that has no `unmet_conditions`.

    With `quick`, the expected cost is left out if it would be slow to work out.
    """
    prices = scenario.prices(relay)
    match waiting_side(scenario, relay):
        case "left":
            return _of_primal_dual(left, right, prices.saving)
        case "right":
            return _of_primal_dual(right, left, prices.saving)
    if scenario.policy_table(relay)["name"] == "balanced":
        return _of_balanced(left, right, prices)
    return _of_random_timeout(left, right, prices, quick)


def _of_primal_dual(waiting: Sequence[int], other: Sequence[int], cost: float) -> Guarantee:
    mean, optimum, last_held = one_sided.expectation(waiting, other, cost)
    measure, left_out = Prices(cost, cost), cost * sum(other)
    return Guarantee(mean, optimum, one_sided.factor(cost), last_held, measure, left_out)


def _of_balanced(left: Sequence[int], right: Sequence[int], prices: Prices) -> Guarantee:
    mean, last_held = mean_of_balanced(left, right, prices)
    optimum, factor = _optimum(left, right, prices), balanced.factor(prices.saving)
    return Guarantee(mean, optimum, factor, last_held, prices)


def _of_random_timeout(
    left: Sequence[int], right: Sequence[int], prices: Prices, quick: bool
) -> Guarantee:
    cost, holds = prices.saving, math.ceil(prices.saving)
    optimum, factor = _optimum(left, right, prices), random_timeout.factor(cost)
    if quick and holds > _FEW_HOLDS and holds * (sum(left) + sum(right)) > _FEW_STEPS:
        last_arrival = max(t for flow in (left, right) for t, n in enumerate(flow, 1) if n)
        return Guarantee(None, optimum, factor, last_arrival + holds - 2, prices)
    mean, last_held = mean_of_random_timeout(left, right, prices)
    return Guarantee(mean, optimum, factor, last_held, prices)


def _optimum(left: Sequence[int], right: Sequence[int], prices: Prices) -> float:
    arrivals = zip(left, right, strict=True)
    return optimal_ledger(arrivals, repeat(UNLIMITED), prices.saving).total_cost(prices)
