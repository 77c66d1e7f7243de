"""The points of a sweep that lose packets or are overloaded, and so cannot be taken at face value.

This works from the rows alone, so that a sweep can be plotted again without its scenario.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from relaynet.experiments.load import is_mostly_overloaded
from relaynet.experiments.sweep.grid import named
from relaynet.experiments.sweep.rows import Row, Values
from relaynet.experiments.wording import percent


class Congestion(NamedTuple):
    drops: bool
    share_dropped: float | None  # None from a table that has no column `injected`
    share_unrepaired: float
    is_overloaded: bool  # in at least half of the point's runs

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Congestion":
        dropped, unrepaired, injected = (
            fmean(row.figures.get(column) or 0 for row in rows)
            for column in ("dropped", "unrepaired", "injected")
        )
        is_overloaded = is_mostly_overloaded([bool(row.figures.get("overloaded")) for row in rows])
        share_dropped = dropped / injected if injected else None
        return cls(dropped > 0, share_dropped, unrepaired and unrepaired / injected, is_overloaded)

    @property
    def dropping(self) -> str:
        return f"drops {percent(self.share_dropped) if self.share_dropped else 'some'}"

    @property
    def losing(self) -> str:
        return f"loses {percent(self.share_unrepaired)}"

    def __str__(self) -> str:
        said = ["overloaded"] * self.is_overloaded + [self.dropping] * self.drops
        return ", ".join(said + [self.losing] * (self.share_unrepaired > 0))


def congested_points(rows: Sequence[Row]) -> dict[Values, Congestion]:
    by_point = defaultdict(list)
    for row in rows:
        by_point[row.values].append(row)
    stuck = {row.values for row in rows if row.status == "stuck"}
    found = {
        values: Congestion.of(runs) for values, runs in by_point.items() if values not in stuck
    }
    return {values: s for values, s in found.items() if str(s)}


def congestion_warnings(keys: Sequence[str], rows: Sequence[Row]) -> Iterator[str]:
    """At most one of each kind, however many points there are."""
    congested = congested_points(rows)

    def name(values: Values) -> str:
        return named(dict(zip(keys, values, strict=True)))

    if dropping := [values for values, state in congested.items() if state.drops]:
        worst = max(dropping, key=lambda values: congested[values].share_dropped or 0)
        yield (
            f"with {name(worst)}, the network {congested[worst].dropping} of the packets at full "
            f"buffers{_others(dropping, 'drops some', 'drop some')}; a run that drops packets "
            "pays for fewer, so it looks cheap"
        )
    if losing := [values for values, state in congested.items() if state.share_unrepaired]:
        worst = max(losing, key=lambda values: congested[values].share_unrepaired)
        yield (
            f"with {name(worst)}, the network {congested[worst].losing} of the packets, which go "
            f"unrepaired{_others(losing, 'loses some', 'lose some')}"
        )
    if overloaded := [values for values, state in congested.items() if state.is_overloaded]:
        runs = [row.figures for row in rows if row.values == overloaded[0]]
        offered = fmean(run["offered_load"] for run in runs)
        carried = fmean(run["throughput"] for run in runs)
        yield (
            f"with {name(overloaded[0])}, the network is overloaded: it carries "
            f"{percent(carried / offered)} of what it is offered"
            f"{_others(overloaded, 'is too', 'are too')}; queues grow for as long as the traffic "
            "lasts, so judge by throughput, and not by delay or cost"
        )


def _others(points: Sequence[Values], singular: str, plural: str) -> str:
    if len(points) <= 2:
        return f" (1 other point {singular})" * (len(points) - 1)
    return f" ({len(points) - 1:,} other points {plural})"
