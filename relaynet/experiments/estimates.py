"""A mean over seeds, with its confidence interval."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple


class Estimate(NamedTuple):
    mean: float
    low: float | None = None  # None from a single seed
    high: float | None = None


def estimate(samples: Sequence[float]) -> Estimate:
    """The mean and its 95% interval, from Student's t."""
    mean, seeds = statistics.fmean(samples), len(samples)
    if seeds == 1:
        return Estimate(mean)
    if min(samples) == max(samples):  # The mean of equal floats may not be quite that float.
        return Estimate(samples[0], samples[0], samples[0])
    from scipy.special import stdtrit  # Imported here, so that workers do not load it.

    margin = float(stdtrit(seeds - 1, 0.975)) * statistics.stdev(samples) / math.sqrt(seeds)
    return Estimate(mean, mean - margin, mean + margin)


def describe_seeds(seeds: int) -> str:
    return "one seed" if seeds == 1 else f"mean of {seeds} seeds, with 95% confidence intervals"
