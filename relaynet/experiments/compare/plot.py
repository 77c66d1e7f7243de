"""A comparison's plot of saving against delay."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle, groupby
from typing import Any, Final, NamedTuple

from matplotlib.axes import Axes

from relaynet.experiments.compare import Findings
from relaynet.experiments.compare.rows import Row, margin
from relaynet.experiments.plots import COLOURS, MARKERS, drawing

_SAVED: Final = {"saving": "relays' frames", "airtime_saving": "airtime"}
_BUDGETS_SHOWN: Final = 2  # The axis ends here, or a search's longest waits would squash the rest.


class _Plot(NamedTuple):
    axes: Axes
    x_key: str
    y_key: str
    x_scale: float

    def point(self, row: Row) -> tuple[float, float]:
        return row[self.x_key] * self.x_scale, row[self.y_key] * 100

    def points(self, rows: Sequence[Row], style: str, **keys: Any) -> None:
        if rows:
            self.axes.plot(*zip(*map(self.point, rows), strict=True), style, **keys)

    def cross_out(self, rows: Sequence[Row], label: str) -> None:
        self.points(
            rows, "x", color="black", markersize=12, markeredgewidth=0.8, label=label, zorder=4
        )

    def with_intervals(self, row: Row, marker: str, colour: str, label: str) -> None:
        errors = margin(row, self.y_key) * 100, margin(row, self.x_key) * self.x_scale
        self.axes.errorbar(
            *self.point(row), *errors, marker, color=colour, mfc="none", ms=8, label=label, zorder=3
        )


def plot_policies(findings: Findings, curve: Mapping[int, Row]) -> bytes:
    """`curve` has the row of `timeout` for each hold."""
    json, saving = findings.json, findings.results.main_saving
    rows = [row for row in json["policies"] if row[saving] is not None]
    curve = {hold: row for hold, row in curve.items() if row[saving] is not None}
    # Holds far past the last ranked one only drop more, and would squash the rest of the plot.
    if ranked := [hold for hold, row in curve.items() if row["ranked"]]:
        curve = {hold: row for hold, row in curve.items() if hold <= max(2 * ranked[-1], 1)}
    image = io.BytesIO()
    with _plot(image, findings, "mean_whole_delay", "mean delay") as plot:
        plot.points(list(curve.values()), ".-", color="grey", label="timeout, marked with its hold")
        for hold, row in curve.items():
            place = plot.point(row)
            plot.axes.annotate(str(hold), place, (7, -12), textcoords="offset points", color="grey")
        for row, colour, marker in zip(rows, cycle(COLOURS), cycle(MARKERS), strict=False):
            plot.with_intervals(row, marker, colour, _label(row))
        plot.cross_out([row for row in (*rows, *curve.values()) if not row["ranked"]], "not ranked")
    return image.getvalue()


def plot_budget(findings: Findings) -> bytes:
    json, saving = findings.json, findings.results.main_saving
    budget, limit = json["budget"], json["budget"]["budget_ms"]
    rows = [row for row in json["policies"] if row[saving] is not None]
    image = io.BytesIO()
    with _plot(image, findings, "flow_p99_whole_delay", "p99 delay of the slowest flow") as plot:
        plot.axes.axvline(limit, color="black", linestyle="--", label=f"budget, {limit:g} ms")
        search = plot._replace(y_key="saving")
        ladders = groupby(budget["searched"] if rows else (), key=lambda trial: trial["ladder"])
        for (name, trials), colour in zip(ladders, cycle(COLOURS), strict=False):
            style = ".:" if name.endswith("gather") else ".-"  # There are too few colours.
            search.points(list(trials), style, color=colour, lw=0.8, label=f"{name}, searched")
        inside = [trial for trial in budget["searched"] if rows and search.point(trial)[0] <= limit]
        search.cross_out([trial for trial in inside if not trial["within_budget"]], "ruled out")
        for row, marker in zip(rows, MARKERS, strict=False):
            is_best = row["policy"] == budget.get("name")
            label = f"{row['policy']}: the best" if is_best else _label(row)
            plot.with_intervals(row, marker, "red" if is_best else "black", label)
        right = max([_BUDGETS_SHOWN * limit, *(1.1 * plot.point(row)[0] for row in rows)])
        plot.axes.set_xlim(0, min(right, plot.axes.get_xlim()[1]))
    return image.getvalue()


@contextmanager
def _plot(image: io.BytesIO, findings: Findings, x_key: str, x_name: str) -> Iterator[_Plot]:
    slot_ms, saving = findings.json["slot_ms"], findings.results.main_saving
    with drawing(image, (10, 5), "png") as figure:
        axes = figure.add_subplot()
        yield _Plot(axes, x_key, saving, slot_ms or 1)
        axes.set_xlabel(f"{x_name} ({'ms' if slot_ms else 'slots'})")
        axes.set_ylabel(f"{_SAVED[saving]} saved against no-coding (%)")
        axes.set_title(f"Saving against delay: {findings.results.describe_seeds()}")
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1))


def _label(row: Row) -> str:
    why = "" if row["ranked"] else " (overloaded)" if row["overloaded"] else " (delivers fewer)"
    return f"{row['policy']}{why}"
