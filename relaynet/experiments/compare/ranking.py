"""Which candidates can be held against each other, and which of those are the cheapest."""

from typing import Final

from relaynet.experiments.compare.results import Results
from relaynet.experiments.estimates import Estimate

# The seeds that a comparison takes, in turn, until it has enough.
SEED_STEPS: Final = (5, 10, 20, 40, 80, 160, 320)
_WRONG_WINNERS: Final = 0.05


def ranked(results: Results) -> list[str]:
    """The candidates that are not overloaded, and deliver as much as the best of those."""
    delivering = filter(results.delivers, results.candidates)
    steady = [name for name in delivering if not results.is_overloaded(name)]
    if not steady:
        return []
    best = max(steady, key=lambda name: results.mean(name, "delivered"))
    return [name for name in steady if not results.delivers_fewer(name, best)]


def _confidence_for_best(rivals: int) -> float:
    """What an interval needs, to make a claim for a candidate that was picked from several.

    The chance of a wrong claim is shared among the rivals, and among the steps at which the
    comparison may stop (Bonferroni). Only one side of the interval can make such a claim.
    """
    return 1 - 2 * _WRONG_WINNERS / max(rivals, 1) / len(SEED_STEPS)


def extra_costs(results: Results) -> dict[str, Estimate]:
    """What each ranked candidate costs above the cheapest, from the cheapest up."""
    order = sorted(ranked(results), key=lambda name: results.mean(name, "total_cost"))
    confidence = _confidence_for_best(len(order) - 1)
    extras = {n: results.difference(n, order[0], "total_cost", confidence) for n in order[1:]}
    return dict.fromkeys(order[:1], Estimate(0, 0, 0)) | extras


def cheapest(results: Results) -> list[str]:
    """The ranked candidate of least mean cost, and those that the seeds cannot tell from it."""
    return [name for name, extra in extra_costs(results).items() if not extra.sign]
