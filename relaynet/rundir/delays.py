"""The delays of delivered packets, in slots."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from relaynet.core.ledger import tidy
from relaynet.core.records import Delivery
from relaynet.rundir.journeys import Journey
from relaynet.scenario.schema import Scenario


def delay_figures(scenario: Scenario, flows: Sequence[Journey]) -> dict[str, Any]:
    """The summary's fields, for these flows together."""
    pieces = [flow.delivery for flow in flows]
    wholes = [flow.whole_delivery for flow in flows if flow.whole_delivery]
    mean, p99, longest = _spread(scenario, pieces)
    whole_mean, whole_p99 = (mean, p99) if wholes == pieces else _spread(scenario, wholes)[:2]
    return {
        "mean_delay": mean,
        "p99_delay": p99,
        "max_delay": longest,
        "mean_whole_delay": whole_mean,
        "p99_whole_delay": whole_p99,
    }


def mean_delay(scenario: Scenario, deliveries: Sequence[Delivery]) -> float | None:
    packets = sum(sum(delivery.delays.values()) for delivery in deliveries)
    total = sum(sum(delay * n for delay, n in d.delays.items()) - d.rounding for d in deliveries)
    return total / (packets * units_per_slot(scenario)) if packets else None


def percentile(histogram: dict[int, int], share: float) -> int | None:
    """The least value that at least `share` of the counts do not exceed."""
    values = sorted(histogram)
    rank = math.ceil(round(share * sum(histogram.values()), 6))
    totals = accumulate(histogram[value] for value in values)
    return next((v for v, total in zip(values, totals, strict=True) if total >= rank), None)


def _spread(scenario: Scenario, deliveries: Sequence[Delivery]) -> tuple[float | None, ...]:
    """The mean, the 99th percentile and the maximum."""
    histogram = Counter[int]()
    for delivery in deliveries:
        histogram.update(delivery.delays)
    mean, p99 = mean_delay(scenario, deliveries), percentile(histogram, 0.99)
    if mean is None or p99 is None:
        return None, None, None
    longest = max(d.longest or max(d.delays, default=0) for d in deliveries)
    units = units_per_slot(scenario)
    return round(mean, 4), tidy(min(p99, longest) / units), tidy(longest / units)


def units_per_slot(scenario: Scenario) -> int:
    """Nodes count delays in ticks on a real radio, and otherwise in slots."""
    return scenario.slot_ticks if scenario.standard else 1
