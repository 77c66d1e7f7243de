"""A mean over seeds, with its confidence interval."""

import math
import statistics
from collections.abc import Sequence
from typing import Final, NamedTuple

_SAMPLES_PER_SQUARED_SKEW: Final = 10  # Cochran's rule for trusting Student's t has 25.
_HARMLESS_SQUARED_SKEW: Final = 2  # Ten samples of a normal law seldom show more.


class Estimate(NamedTuple):
    mean: float
    low: float | None = None  # None from a single seed
    high: float | None = None

    @property
    def margin(self) -> float:
        """Half the width of the interval, or 0 without one."""
        return 0 if self.high is None else self.high - self.mean

    @property
    def sign(self) -> int:
        """1 or -1 if the whole interval is on that side of 0, and otherwise 0."""
        return (self.mean > self.margin) - (self.mean < -self.margin)

    def times(self, factor: float) -> "Estimate":
        """`factor` is above 0."""
        if self.low is None or self.high is None:
            return Estimate(self.mean * factor)
        return Estimate(self.mean * factor, self.low * factor, self.high * factor)

    def widened(self, by: float) -> "Estimate":
        if self.low is None or self.high is None:
            return self
        return Estimate(self.mean, self.low - by, self.high + by)


def estimate(samples: Sequence[float], confidence: float = 0.95) -> Estimate:
    """The mean and its confidence interval, from Student's t."""
    mean, seeds = statistics.fmean(samples), len(samples)
    if seeds == 1:
        return Estimate(mean)
    if min(samples) == max(samples):  # The mean of equal floats may not be quite that float.
        return Estimate(samples[0], samples[0], samples[0])
    from scipy.special import stdtrit  # Imported here, so that workers do not load it.

    quantile = float(stdtrit(seeds - 1, (1 + confidence) / 2))
    margin = quantile * statistics.stdev(samples) / math.sqrt(seeds)
    return Estimate(mean, mean - margin, mean + margin)


def is_lopsided(samples: Sequence[float]) -> bool:
    """Whether a few samples lie so far to one side that Student's interval is too narrow."""
    if len(set(samples)) < 2:
        return False
    mean = statistics.fmean(samples)
    second, third = (statistics.fmean((x - mean) ** power for x in samples) for power in (2, 3))
    most = max(_HARMLESS_SQUARED_SKEW, len(samples) / _SAMPLES_PER_SQUARED_SKEW)
    return third**2 > most * second**3


def describe_seeds(seeds: int) -> str:
    return "one seed" if seeds == 1 else f"mean of {seeds} seeds, with 95% confidence intervals"
