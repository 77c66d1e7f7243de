from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Final

import click

from relaynet.cli.batch import jobs_option, replace_option, tracked
from relaynet.cli.scenario_options import (
    ScenarioChoice,
    out_option,
    scenario_options,
    split_setting,
)
from relaynet.cli.terminal import console, table
from relaynet.errors import InputError, RunError
from relaynet.experiments.outputs import choose_folder, claimed
from relaynet.experiments.sweep import Grid, Point, Row, plan, plot_sweep, run_sweep, summarise
from relaynet.rundir.csv_text import to_csv
from relaynet.rundir.disk import AppendFile
from relaynet.rundir.manifest import Manifest
from relaynet.scenario import sources
from relaynet.scenario.tables import parse_value

_TABLE: Final = "sweep.csv"
_UNFINISHED: Final = "sweep.unfinished.csv"
_PLOT: Final = "sweep.png"
_MAX_SHOWN: Final = 60


@click.command()
@scenario_options
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="KEY=A,B,...",
    help="A scenario key and its values, as in cost=5,10,15. May be repeated.",
)
@click.option(
    "--seeds",
    type=click.IntRange(min=1),
    default=5,
    metavar="N",
    help="Seeds for each point, counting up from the scenario's.  [default: 5]",
)
@jobs_option
@out_option
@replace_option
def command(
    choice: ScenarioChoice,
    vary: tuple[str, ...],
    seeds: int,
    jobs: int,
    out: Path | None,
    force: bool,
) -> None:
    """Run SCENARIO with every combination of the varied keys, and write sweep.csv and sweep.png.

    \b
    relaynet sweep --vary traffic.right.rate=0.1,0.5,0.9 --vary policy.name=primal-dual,adaptive
    """
    grid = _grid(vary, fixed=choice.overrides)
    points = plan(choice.load, grid, seeds)
    directory = choose_folder(out, "sweep")
    with claimed(directory, (_TABLE, _UNFINISHED, _PLOT), force) as manifest:
        _warn(points)
        with tracked(run_sweep(points, seeds, jobs), len(points) * seeds) as results:
            rows = _record(results, grid, manifest)
        costs = summarise(rows)
        manifest.write(directory / _PLOT, plot_sweep(grid, costs, seeds))
    if 0 < len(costs) <= _MAX_SHOWN:
        header = [*grid, "total cost", "95% from", "to"]
        lines = [[*values, *cost] for values, cost in costs.items()]
        console().print(table(header, lines, text_columns=len(grid)), "", sep="\n")
    console().print(
        f"{len(rows):,} runs: {directory / _TABLE}, {directory / _PLOT}", soft_wrap=True
    )
    if stuck := sum(row.status == "stuck" for row in rows):
        raise RunError(f"{stuck:,} of the runs got stuck, and the plot leaves out their points")


def _grid(vary: Sequence[str], fixed: Iterable[str]) -> Grid:
    grid = {}
    for key, text in map(split_setting, vary):
        if key in grid or key in fixed:
            raise InputError(f"--vary {key}: this key is given twice")
        grid[key] = _values(key, text)
    return grid


def _values(key: str, text: str) -> list[Any]:
    """Split at the commas that are outside any TOML list, table or string."""
    values, pieces = [], []
    for piece in text.split(","):
        pieces.append(piece)
        item = ",".join(pieces).strip()
        if not item:
            raise InputError(f"--vary {key}: a value is empty")
        value = parse_value(item)
        if value != item or item[0] not in "[{\"'":
            values.append(value)
            pieces.clear()
    if pieces:
        raise InputError(f"--vary {key}: {','.join(pieces)!r} is not a TOML value")
    return values


def _warn(points: Sequence[Point]) -> None:
    warnings = [warning for point in points for warning in sources.warnings(point.scenario)]
    if any(point.scenario.paced for point in points):
        warnings.append("a sweep does not keep to the wall clock; `paced` is for `run`")
    for warning in dict.fromkeys(warnings):
        console(stderr=True).print(warning, soft_wrap=True)


def _record(results: Iterable[Row], grid: Grid, manifest: Manifest) -> list[Row]:
    """Write rows as they come. Only a whole table takes the name sweep.csv."""
    rows, directory = [], manifest.folder
    with closing(AppendFile(directory / _UNFINISHED)) as file:
        file.write(to_csv([[*grid, *Row._fields[1:]]]))
        for row in results:
            rows.append(row)
            file.write(to_csv([[*row.values, *row[1:]]]))
            file.flush()
    manifest.add(directory / _TABLE, file.path.read_bytes())
    file.path.replace(directory / _TABLE)
    return rows
