"""The draw behind `random-timeout`: a relay picks one hold, and then acts as `timeout` with it.

docs/theory/guarantees.md proves that the expected cost is at most `factor` times the optimum.
"""

import math
from bisect import bisect_right
from itertools import accumulate


def draw_hold(cost: float, u: float) -> int:
    """The hold that a uniform draw 0 < u < 1 stands for."""
    bounds = list(accumulate(_weights(cost)))
    return bisect_right(bounds[:-1], u * bounds[-1])


def chances(cost: float) -> list[float]:
    """The chance of each hold, from 0 to ceil(C) - 1."""
    weights = _weights(cost)
    total = math.fsum(weights)
    return [weight / total for weight in weights]


def factor(cost: float) -> float:
    return 1 / math.fsum(_weights(cost))


def _weights(cost: float) -> list[float]:
    return [min(1, cost - hold) / (cost + hold) for hold in range(math.ceil(cost))]
