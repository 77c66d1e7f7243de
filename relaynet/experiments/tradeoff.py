"""The files of `relaynet compare --out`: a table, and a plot of saving against delay."""

import io
import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, Final

from relaynet.experiments.compare import FIGURES, PolicyChoice
from relaynet.rundir.csv_text import to_csv
from relaynet.scenario.schema import Scenario

TABLE: Final = "compare.csv"
PLOT: Final = "compare.png"

Row = Mapping[str, Any]


def curve_holds(scenario: Scenario) -> list[int]:
    """0, 1, 2, 4 and so on, to just past C. A longer wait cannot pay, as the curve then shows."""
    cost = max(2, *(scenario.prices(relay).saving for relay in scenario.relay_ids))
    return [0, *(2**power for power in range(min(math.ceil(math.log2(cost)), 10) + 1))]


def timeouts(holds: Sequence[int]) -> list[PolicyChoice]:
    return [{"name": "timeout", "hold": hold} for hold in holds]


def tabulate(rows: Sequence[Row]) -> bytes:
    keys = [key for key in FIGURES if key in rows[0]]
    header = [f"{key}{part}" for key in keys for part in ("", "_low", "_high")]
    lines = []
    for row in rows:
        cells = ((row[key], *(row["intervals"][key] or (None, None))) for key in keys)
        rounded = (cell and round(cell, 6) for three in cells for cell in three)
        lines.append([row["policy"], row["status"], *rounded])
    return to_csv([["policy", "status", *header], *lines])


def draw(rows: Sequence[Row], curve: Mapping[int, Row], slot_ms: float | None, title: str) -> bytes:
    """`curve` has the row of `timeout` for each hold."""
    # Imported here: a comparison without --out has no plot.
    from relaynet.experiments.plots import COLOURS, MARKERS, drawing

    scales = {"mean_delay": slot_ms or 1, "saving": 100}

    def point(row: Row) -> list[float]:
        return [row[key] * scale for key, scale in scales.items()]

    image = io.BytesIO()
    with drawing(image, (8, 5), "png") as figure:
        axes = figure.add_subplot()
        points = {hold: point(row) for hold, row in curve.items() if row["saving"] is not None}
        if points:
            xs, ys = zip(*points.values(), strict=True)
            axes.plot(xs, ys, ".-", color="grey", label="timeout, marked with its hold")
        for hold, (x, y) in points.items():
            axes.annotate(str(hold), (x, y), (7, -12), textcoords="offset points", color="grey")
        for row, colour, marker in zip(rows, cycle(COLOURS), cycle(MARKERS), strict=False):
            if row["saving"] is not None:
                x_error, y_error = (margin(row, key) * scale for key, scale in scales.items())
                x, y = point(row)
                axes.errorbar(
                    x, y, y_error, x_error, marker, color=colour, mfc="none", label=row["policy"]
                )
        axes.set_xlabel(f"mean delay ({'ms' if slot_ms else 'slots'})")
        axes.set_ylabel("relays' frames saved against no-coding (%)")
        axes.set_title(title)
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
    return image.getvalue()


def margin(row: Row, key: str) -> float:
    """Half the width of a figure's interval, or 0 if it has none."""
    low, high = row["intervals"][key] or (0, 0)
    return float(high - low) / 2
