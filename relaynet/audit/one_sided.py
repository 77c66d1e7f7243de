"""The paper's theorem on given arrivals, in its own measure of cost.

That measure is C for each uncoded frame of the waiting flow, plus holding. It leaves out the frames
of the other flow, which no schedule can avoid.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from typing import NamedTuple

from relaynet.audit.programs import lasting_spans
from relaynet.policies.variables import ONE, Variables, theta


class Expectation(NamedTuple):
    cost: float  # the mean over u
    optimum: float  # the least possible when the other flow never waits
    last_held: int  # the last slot at whose end some u leaves a packet waiting


def factor(cost: float) -> float:
    return 1 + 1 / theta(cost)


def expectation(waiting: Sequence[int], other: Sequence[int], cost: float) -> Expectation:
    """The one-sided policy with unlimited room and no drain, averaged exactly over u.

    For any one u, the queue is that of a fluid served at the rate at which x grows, rounded up or
    down. Rounding at a uniform point changes no mean, so the fluid's cost is the expected cost.
    """
    variables = Variables(cost)
    queue = uncoded = holding = last_held = 0
    slots = range(1, len(waiting) + math.ceil(cost))
    for slot, arrived, partners in zip(slots, _padded(waiting), _padded(other), strict=False):
        variables.push(arrived)
        variables.pop(partners)
        growth = variables.update()
        # Make the sum exact: in every slot for a short stack, and for a long one often enough to
        # keep nine digits right.
        if variables.error >= len(variables.stack) ** 2 // 16:
            growth += variables.correct()
        queue = max(queue + (arrived - partners) * ONE, 0)
        sent = min(queue, growth) if variables.stack else queue
        queue -= sent
        uncoded += sent
        holding += queue
        if queue:
            last_held = slot
    optimum = math.fsum(min(len(span), cost) for span in lasting_spans(waiting, other, cost))
    return Expectation(cost * (uncoded / ONE) + holding / ONE, optimum, last_held)


def _padded(counts: Sequence[int]) -> Iterator[int]:
    return chain(counts, repeat(0))
