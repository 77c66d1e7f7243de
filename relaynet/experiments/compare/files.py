"""The files of `relaynet compare --out`: a table, and a plot of saving against delay."""

import math
from collections.abc import Sequence
from typing import Final

from relaynet.experiments.compare import Findings
from relaynet.experiments.compare.lines import name_of, with_hold
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.rows import FIGURES, Row, rows_of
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
    names = list(map(name_of, timeouts.values()))
    lines = {**results.lines, **dict(zip(names, timeouts.values(), strict=True))}
    runs = runner.run(lines, range(results.seeds), "running the curve")
    return dict(zip(timeouts, rows_of(Results(lines, runs), names), strict=True))


def _holds(scenario: Scenario) -> list[int]:
    """0, 1, 2, 4 and so on, to just past C. A longer wait cannot pay, as the curve then shows."""
    cost = max(2, *(scenario.prices(relay).saving for relay in scenario.relay_ids))
    return [0, *(2**power for power in range(min(math.ceil(math.log2(cost)), 10) + 1))]


def _tabulate(rows: Sequence[Row]) -> bytes:
    keys, facts = ([key for key in group if key in rows[0]] for group in (FIGURES, _FACTS))
    header = [f"{key}{part}" for key in keys for part in ("", "_low", "_high")]
    lines = []
    for row in rows:
        cells = [x for key in keys for x in (row[key], *(row["intervals"][key] or (None, None)))]
        cells += (row[key] for key in facts)
        rounded = (round(cell, 6) if isinstance(cell, float) else cell for cell in cells)
        lines.append([row["policy"], row["status"], *rounded])
    return to_csv([["policy", "status", *header, *facts], *lines])
