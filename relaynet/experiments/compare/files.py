"""The files of `relaynet compare --out`: a table, and a plot of saving against delay."""

import math
from collections.abc import Sequence
from typing import Final

from relaynet.experiments.compare import Findings
from relaynet.experiments.compare.candidates import named, with_hold
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.rows import FIGURES, LATER_FIGURES, Row, rows_of
from relaynet.experiments.compare.runs import Runner
from relaynet.rundir.csv_text import to_csv
from relaynet.scenario.schema import Scenario

TABLE: Final = "compare.csv"
PLOT: Final = "compare.png"
_FACTS: Final = ("offered", "overloaded", "ranked", "top_energy_node", "top_node_energy_mj")


def files_of(findings: Findings, runner: Runner) -> dict[str, bytes]:
    """By name. Without a budget, this also runs `timeout` with several holds, for a curve."""
    # Imported here: a comparison without --out has no need of matplotlib.
    from relaynet.experiments.compare.plot import plot_budget, plot_policies

    rows = findings.json["policies"]
    if "budget" in findings.json:
        return {TABLE: _tabulate(rows), PLOT: plot_budget(findings)}
    curve = _curve(findings.results, runner)
    shown = {row["policy"] for row in rows}
    table = _tabulate(rows + [row for row in curve.values() if row["policy"] not in shown])
    return {TABLE: table, PLOT: plot_policies(findings, curve)}


def _curve(results: Results, runner: Runner) -> dict[int, Row]:
    """The row of `timeout` for each hold."""
    timeouts = {hold: with_hold(results.scenario, hold) for hold in _holds(results.scenario)}
    curve = named(timeouts.values())
    candidates = {**results.candidates, **curve}
    runs = runner.run(candidates, range(results.seeds), "running the curve")
    return dict(zip(timeouts, rows_of(Results(candidates, runs), list(curve)), strict=True))


def _holds(scenario: Scenario) -> list[int]:
    """0, 1, 2, 4 and so on, to just past C. A longer wait cannot pay, as the curve then shows."""
    cost = max([2, *(scenario.prices(relay).saving for relay in scenario.relay_ids)])
    return [0, *(2**power for power in range(min(math.ceil(math.log2(cost)), 10) + 1))]


def _tabulate(rows: Sequence[Row]) -> bytes:
    cells = list(map(_cells, rows))
    return to_csv([list(cells[0]), *(list(row.values()) for row in cells)])


def _cells(row: Row) -> dict[str, object]:
    """By column."""
    cells: dict[str, object] = {}
    for key in ("policy", "status", *FIGURES, *_FACTS, *LATER_FIGURES):
        if key in row:
            cells[key] = row[key]
        if key in row["intervals"]:
            cells[f"{key}_low"], cells[f"{key}_high"] = row["intervals"][key] or (None, None)
    return {key: round(x, 6) if isinstance(x, float) else x for key, x in cells.items()}
