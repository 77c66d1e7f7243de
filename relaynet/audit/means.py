"""What `random-timeout` and `balanced` pay with unlimited room, as a mean over every draw."""

import math
from collections.abc import Sequence
from itertools import chain, repeat
from typing import NamedTuple

from relaynet.core.ledger import Ledger, Prices
from relaynet.core.line import FLOWS
from relaynet.policies.balanced import Marks, chance_held
from relaynet.policies.random_timeout import chances


class Mean(NamedTuple):
    cost: float
    last_held: int  # the last slot at whose end some draw leaves a packet waiting


def mean_of_balanced(left: Sequence[int], right: Sequence[int], prices: Prices) -> Mean:
    """Adds up each mark's chances of holding a packet, in time linear in slots and packets."""
    cost, marks = prices.saving, Marks(prices.saving)
    pairs = holding = 0.0
    last_held = 0
    arrivals = chain(zip(left, right, strict=True), repeat((0, 0), math.ceil(cost)))
    for slot, (a1, a2) in enumerate(arrivals, 1):
        pairs += min(a1, a2)
        for age in marks.step(a1, a2):
            pairs += chance_held(cost, age - 1)
            holding += _holding_to_come(cost, cost - age) - _holding_to_come(cost, age)
        if any(marks.younger_than(flow, cost - 1) for flow in FLOWS):
            last_held = slot
    packets = sum(left) + sum(right)
    return Mean(packets * prices.uncoded - pairs * cost + holding, last_held)


def _holding_to_come(cost: float, age: float) -> float:
    """The expected holding for a mark of this age, if no arrival takes it: an arithmetic series."""
    slots = max(math.ceil(cost - 1 - age), 0)
    return slots * (chance_held(cost, age) + chance_held(cost, age + slots - 1)) / 2


def mean_of_random_timeout(left: Sequence[int], right: Sequence[int], prices: Prices) -> Mean:
    """Takes time in proportion to C times the packets."""
    lefts, rights = _slots_of_packets(left), _slots_of_packets(right)
    costs, last_held = [], 0
    for hold, chance in enumerate(chances(prices.saving)):
        ledger, held = _with_hold(lefts, rights, hold)
        costs.append(chance * ledger.total_cost(prices))
        last_held = max(last_held, held)
    return Mean(math.fsum(costs), last_held)


def _slots_of_packets(counts: Sequence[int]) -> list[int]:
    return list(chain.from_iterable(repeat(slot, n) for slot, n in enumerate(counts, 1) if n))


def _with_hold(lefts: list[int], rights: list[int], hold: int) -> tuple[Ledger, int]:
    """The ledger of `timeout`, and the last slot that it ends with a packet.

    This steps from packet to packet, since a replay of every slot for each of C holds would be
    slow.
    """
    i = j = pairs = holding = last_held = 0
    while i < len(lefts) and j < len(rights):
        gap = rights[j] - lefts[i]
        first = lefts[i] if gap > 0 else rights[j]
        if abs(gap) <= hold:
            i, j, pairs, wait = i + 1, j + 1, pairs + 1, abs(gap)
        elif gap > 0:
            i, wait = i + 1, hold
        else:
            j, wait = j + 1, hold
        if wait:
            holding += wait
            last_held = first + wait - 1
    if hold and (alone := lefts[i:] or rights[j:]):
        holding += hold * len(alone)
        last_held = alone[-1] + hold - 1
    return Ledger(pairs, len(lefts) + len(rights) - 2 * pairs, holding), last_held
