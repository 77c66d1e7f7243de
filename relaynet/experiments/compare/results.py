"""Several lines' figures on the same seeds, and what the seeds can tell apart.

Two lines are compared seed by seed. Savings are counted for each packet delivered, so dropping
packets cannot pass for saving.
"""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Final

from relaynet.experiments.compare.lines import NO_CODING, is_random, policy_draws
from relaynet.experiments.compare.runs import Lines, Run
from relaynet.experiments.estimates import Estimate, describe_seeds, estimate, is_lopsided
from relaynet.experiments.load import Load
from relaynet.scenario.features import has_fixed_traffic, has_random_conditions

# Each is the share saved, against no-coding, of a figure of the run.
SAVINGS: Final = {"saving": "frames", "airtime_saving": "airtime_ms", "energy_saving": "energy_mj"}
# How much traffic got through. Equal samples of these are no sign that a rare draw was missed.
_LOADS: Final = frozenset(
    {"injected", "delivered", "dropped", "collisions", "throughput"}
    | {"bits_per_second", "offered_bits_per_second"}
)
_SURELY_FEWER: Final = 0.05  # Delivering this share less is never put down to noise.


class Results:
    def __init__(self, lines: Lines, runs: Mapping[str, Sequence[Run]]) -> None:
        """Both must have no-coding."""
        self.lines, self.runs = lines, runs
        self.seeds = len(runs[NO_CODING])
        self.scenario = lines[NO_CODING]
        # With a radio, frames of different lengths are not alike, so airtime is what counts.
        self.main_saving = "airtime_saving" if self.scenario.radio else "saving"

    def describe_seeds(self) -> str:
        return describe_seeds(self.seeds) if self.is_random() else "nothing is random"

    def is_random(self) -> bool:
        return any(map(is_random, self.lines.values()))

    def is_stuck(self, name: str) -> bool:
        return any(run.figures.status == "stuck" for run in self.runs[name])

    def delivers(self, name: str) -> bool:
        """Whether the line has figures to judge it by."""
        return not self.is_stuck(name) and any(run.figures.delivered for run in self.runs[name])

    def load(self, name: str) -> Load:
        return Load.of(self.lines[name], [run.figures for run in self.runs[name]])

    def samples(self, name: str, key: str) -> list[float | None]:
        """By seed. None where there is no such figure, as for the delay of no packets.

        A stuck run has paid for only part of its traffic, so its line has no figures at all.
        """
        if self.is_stuck(name):
            return [None] * self.seeds
        if key not in SAVINGS:
            return [_figure(run, key) for run in self.runs[name]]
        used, plain = (self.per_packet(line, SAVINGS[key]) for line in (name, NO_CODING))
        return [None if a is None or not b else 1 - a / b for a, b in zip(used, plain, strict=True)]

    def per_packet(self, name: str, key: str) -> list[float | None]:
        pairs = zip(self.samples(name, key), self.samples(name, "delivered"), strict=True)
        return [used / packets if used is not None and packets else None for used, packets in pairs]

    def values(self, name: str, key: str) -> list[float]:
        return [sample for sample in self.samples(name, key) if sample is not None]

    def estimate(self, name: str, key: str) -> Estimate | None:
        values = self.values(name, key)
        return _cautious(values).widened(self._unseen(name, key)) if values else None

    def mean(self, name: str, key: str) -> float:
        """0 if the line has no such figure."""
        return fmean(self.values(name, key) or [0])

    def difference(self, name: str, other: str, key: str, confidence: float = 0.95) -> Estimate:
        """How much more of `key` the first line has than the other."""
        pairs = zip(self.samples(name, key), self.samples(other, key), strict=True)
        samples = [a - b for a, b in pairs if a is not None and b is not None]
        unseen = sum(self._unseen(line, key, confidence) for line in (name, other))
        return _cautious(samples or [0], confidence).widened(unseen)

    def delivers_fewer(self, name: str, other: str) -> bool:
        fewer = self.difference(other, name, "delivered")
        return fewer.sign > 0 or fewer.mean > _SURELY_FEWER * self.mean(other, "delivered")

    def draws_on_fixed_traffic(self, name: str) -> bool:
        """Such a line may have only a few outcomes, some of them rare."""
        line = self.lines[name]
        return has_fixed_traffic(line) and policy_draws(line)

    def _unseen(self, name: str, key: str, confidence: float = 0.95) -> float:
        """A margin for a line whose policy draws, and yet gave the same figure on every seed.

        The draws that would give another may just not have come up. The margin is the largest
        share of seeds that could be missed so, times the figure's range over all the lines.
        """
        if self.seeds == 1 or key in _LOADS or len(set(self.samples(name, key))) > 1:
            return 0
        if has_random_conditions(self.lines[name]) or not policy_draws(self.lines[name]):
            return 0
        seen = [x for line in self.runs for x in self.values(line, key)]
        missed: float = 1 - (1 - confidence) ** (1 / self.seeds)
        return missed * (max(seen) - min(seen)) if seen else 0


def _cautious(samples: Sequence[float], confidence: float = 0.95) -> Estimate:
    """A lopsided sample may have had too few of its rare values, so allow for two more."""
    extra = 2 * (max(samples) - min(samples)) / len(samples) if is_lopsided(samples) else 0
    return estimate(samples, confidence).widened(extra)


def _figure(run: Run, key: str) -> float | None:
    if key == "flow_p99_delay":
        return run.flow_p99_delay
    if key == "energy_per_packet_mj":
        energy, packets = _figure(run, "energy_mj"), run.figures.delivered
        return energy / packets if energy is not None and packets else None
    figure = getattr(run.figures, key)
    return figure if isinstance(figure, int | float) else None
