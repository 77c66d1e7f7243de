"""Which lines can be held against each other, and which of those are the cheapest."""

from typing import Final

from relaynet.experiments.compare.results import Results
from relaynet.experiments.estimates import Estimate

# The seeds that a comparison takes, in turn, until it has enough.
SEED_STEPS: Final = (5, 10, 20, 40, 80, 160, 320)
_WRONG_WINNERS: Final = 0.05


def ranked(results: Results) -> list[str]:
    """The lines that are not overloaded, and deliver as much as the best of those."""
    delivering = filter(results.delivers, results.lines)
    steady = [name for name in delivering if not results.load(name).is_overloaded]
    if not steady:
        return []
    best = max(steady, key=lambda name: results.mean(name, "delivered"))
    return [name for name in steady if not results.delivers_fewer(name, best)]


def lead(results: Results, name: str, other: str, key: str, rivals: int) -> Estimate:
    """A difference, for a line that was picked as the best of several.

    The chance of a wrong claim is shared among the rivals, and among the steps at which the
    comparison may stop (Bonferroni). Only one side of the interval can make such a claim.
    """
    chance = _WRONG_WINNERS / rivals / len(SEED_STEPS)
    return results.difference(name, other, key, confidence=1 - 2 * chance)


def extra_costs(results: Results) -> dict[str, Estimate]:
    """What each ranked line costs above the cheapest, from the cheapest up."""
    order = sorted(ranked(results), key=lambda name: results.mean(name, "total_cost"))
    rivals = len(order) - 1
    extras = {name: lead(results, name, order[0], "total_cost", rivals) for name in order[1:]}
    return dict.fromkeys(order[:1], Estimate(0, 0, 0)) | extras


def cheapest(results: Results) -> list[str]:
    """The ranked line with the least mean cost, and those that the seeds cannot tell from it."""
    return [name for name, extra in extra_costs(results).items() if not extra.sign]
