"""The best pair of thresholds for known Bernoulli rates, on one relay of capacity 1.

The surplus Q1 - Q2 is a birth-death chain on -right..left. It goes up with p1(1 - p2) and down with
p2(1 - p1), so state k has a weight of (up / down)^k. Let the left flow be the slower one. Beyond
the C * p2 that the right flow costs anyway, a slot then costs

    (C * up * weight(left) + sum of |k| * weight(k)) / sum of weight(k).

That telescopes into a weighted mean of one price for each state: C * up for state 0, k for state
-k, and k - C * (down - up) for state k. Prices rise outwards, so the least mean comes from taking
in the cheaper of the next two states for as long as its price is below the mean.
"""

from functools import lru_cache


@lru_cache(maxsize=64)
def best_limits(cost: float, p1: float, p2: float) -> tuple[int, int]:
    """The `left` and `right` with the least long-run cost, in at most about C steps."""
    if p1 > p2:
        right, left = best_limits(cost, p2, p1)
        return left, right
    up, down = p1 * (1 - p2), p2 * (1 - p1)
    rebate = cost * (down - up)
    left = right = 0
    top = bottom = weights = 1.0  # the weights of states `left` and `-right`, and of all states
    prices = cost * up
    while (price := min(left + 1 - rebate, right + 1)) * weights < prices:
        if price < right + 1:
            left += 1
            weight = top = top * up / down
        else:
            right += 1
            weight = bottom = bottom * down / up
        weights += weight
        prices += price * weight
    return left, right
