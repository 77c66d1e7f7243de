"""Several candidates' figures on the same seeds, and what the seeds can tell apart.

Two candidates are compared seed by seed.
"""

from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Final

from relaynet.experiments.compare.candidates import NO_CODING, Candidates, is_random, policy_draws
from relaynet.experiments.compare.runs import Run
from relaynet.experiments.compare.savings import SAVINGS, saving
from relaynet.experiments.estimates import Estimate, describe_seeds, estimate, is_lopsided
from relaynet.experiments.load import is_mostly_overloaded
from relaynet.scenario.features import has_fixed_traffic, has_random_conditions

# How much traffic got through. Equal samples of these are no sign that a rare draw was missed.
_LOADS: Final = frozenset(
    {"injected", "delivered", "dropped", "unrepaired", "share_lost", "collisions", "throughput"}
    | {"bits_per_second", "offered_bits_per_second"}
)
_SURELY_FEWER: Final = 0.05  # Delivering this share less is never put down to noise.


class Results:
    def __init__(self, candidates: Candidates, runs: Mapping[str, Sequence[Run]]) -> None:
        """Both must have the baseline, as no-coding."""
        self.candidates, self.runs = candidates, runs
        self.seeds = len(runs[NO_CODING])
        self.scenario = candidates[NO_CODING]
        # With a radio, frames of different lengths are not alike, so airtime is what counts.
        self.main_saving = "airtime_saving" if self.scenario.radio else "saving"
        self.carried = (
            "bits_per_second" if self.mean(NO_CODING, "bits_per_second") else "throughput"
        )

    def describe_seeds(self) -> str:
        return describe_seeds(self.seeds) if self.is_random() else "nothing is random"

    def is_random(self) -> bool:
        return any(map(is_random, self.candidates.values()))

    def is_stuck(self, name: str) -> bool:
        return any(run.figures.status == "stuck" for run in self.runs[name])

    def delivers(self, name: str) -> bool:
        """Whether the candidate has figures to judge it by."""
        return not self.is_stuck(name) and any(run.figures.delivered for run in self.runs[name])

    def is_overloaded(self, name: str) -> bool:
        runs = [run.is_overloaded for run in self.runs[name]]
        return is_mostly_overloaded(runs) and not self.is_stuck(name)

    def offered(self) -> float:
        """Packets a slot, of all flows together."""
        return fmean(run.figures.injected for run in self.runs[NO_CODING]) / self.scenario.last_slot

    def worst_loss(self, name: str) -> tuple[float, str]:
        """The greatest share of its whole packets that a flow loses, and that flow's name."""
        by_flow = zip(*(run.flows for run in self.runs[name]), strict=True)
        shares = (sum(f.lost for f in own) / max(sum(f.offered for f in own), 1) for own in by_flow)
        return max(
            zip(shares, (route.name for route in self.scenario.topology.routes), strict=True)
        )

    def by_node(self, name: str, figures: Callable[[Run], Mapping[int, float]]) -> dict[int, float]:
        """The means of a figure that each node has."""
        each = list(map(figures, self.runs[name]))
        return {node: fmean(run[node] for run in each) for node in each[0]}

    def samples(self, name: str, key: str, against: str = NO_CODING) -> list[float | None]:
        """By seed. None where there is no such figure, as for the delay of no packets.

        A stuck run has paid for only part of its traffic, so its candidate has no figures at all.
        """
        if self.is_stuck(name) or (key in SAVINGS and self.is_stuck(against)):
            return [None] * self.seeds
        if key not in SAVINGS:
            return [run.figure(key) for run in self.runs[name]]
        pairs = zip(self.runs[name], self.runs[against], strict=True)
        return [saving(key, own.usage, other.usage) for own, other in pairs]

    def values(self, name: str, key: str, against: str = NO_CODING) -> list[float]:
        return [sample for sample in self.samples(name, key, against) if sample is not None]

    def estimate(self, name: str, key: str, against: str = NO_CODING) -> Estimate | None:
        """`against` is for a saving."""
        if not (values := self.values(name, key, against)):
            return None
        return _cautious(values).widened(self._unseen(name, key))

    def mean(self, name: str, key: str) -> float:
        """0 if the candidate has no such figure."""
        return fmean(self.values(name, key) or [0])

    def difference(self, name: str, other: str, key: str, confidence: float = 0.95) -> Estimate:
        """How much more of `key` the first candidate has than the other."""
        pairs = zip(self.samples(name, key), self.samples(other, key), strict=True)
        samples = [a - b for a, b in pairs if a is not None and b is not None]
        unseen = sum(self._unseen(each, key, confidence) for each in (name, other))
        return _cautious(samples or [0], confidence).widened(unseen)

    def delivers_fewer(self, name: str, other: str) -> bool:
        fewer = self.difference(other, name, "delivered")
        return fewer.sign > 0 or fewer.mean > _SURELY_FEWER * self.mean(other, "delivered")

    def draws_on_fixed_traffic(self, name: str) -> bool:
        """Such a candidate may have only a few outcomes, some of them rare."""
        candidate = self.candidates[name]
        return has_fixed_traffic(candidate) and policy_draws(candidate)

    def _unseen(self, name: str, key: str, confidence: float = 0.95) -> float:
        """A margin for a candidate whose policy draws, and yet gave the same figure on every seed.

        The draws that would give another may just not have come up. The margin is the largest
        share of seeds that could be missed so, times the figure's range over all the candidates.
        """
        if self.seeds == 1 or key in _LOADS or len(set(self.samples(name, key))) > 1:
            return 0
        if has_random_conditions(self.candidates[name]) or not policy_draws(self.candidates[name]):
            return 0
        seen = [x for each in self.runs for x in self.values(each, key)]
        missed: float = 1 - (1 - confidence) ** (1 / self.seeds)
        return missed * (max(seen) - min(seen)) if seen else 0


def _cautious(samples: Sequence[float], confidence: float = 0.95) -> Estimate:
    """A lopsided sample may have had too few of its rare values, so allow for two more."""
    extra = 2 * (max(samples) - min(samples)) / len(samples) if is_lopsided(samples) else 0
    return estimate(samples, confidence).widened(extra)
