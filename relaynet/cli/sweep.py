import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Final

import click
from click.core import ParameterSource

from relaynet.cli.batch import jobs_option, replace_option, tracked
from relaynet.cli.scenario_options import (
    ScenarioChoice,
    out_option,
    scenario_options,
    split_setting,
    split_values,
)
from relaynet.cli.terminal import console, table
from relaynet.errors import InputError, RunError
from relaynet.experiments.compare.work import WORTH_WORKERS, slot_work
from relaynet.experiments.outputs import choose_folder
from relaynet.experiments.sweep import Sweep
from relaynet.experiments.sweep.congestion import congested_points, congestion_warnings
from relaynet.experiments.sweep.folder import (
    TABLE,
    is_replacing,
    is_unfinished,
    plot_file,
    read_settings,
    replot,
)
from relaynet.experiments.sweep.grid import Definition
from relaynet.experiments.sweep.overlaps import overlap
from relaynet.experiments.sweep.plot import FORMATS, TITLES, View, summarise
from relaynet.experiments.sweep.rows import Header, Row
from relaynet.scenario.tables import plain_table

_MAX_SHOWN: Final = 60
_FOLDER: Final = click.Path(path_type=Path)


@click.command()
@scenario_options
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=A,B,...",
    help="A scenario key and its values, as in cost=5,10,15. May be repeated. "
    "Keys that are joined by commas vary together.",
)
@click.option(
    "--seeds",
    type=click.IntRange(min=1),
    default=5,
    metavar="N",
    help="Seeds for each point, counting up from the scenario's.  [default: 5]",
)
@click.option("--x", metavar="NAME", help="A varied key, or a figure.  [default: a varied key]")
@click.option(
    "--y",
    metavar="NAME",
    help="A figure, such as mean_delay. For saving, airtime_saving or energy_saving, each run is "
    "done under no-coding too.  [default: total_cost]",
)
@click.option(
    "--plot", metavar="FILE", help=f"As {', '.join(FORMATS)}.  [default: sweep.png in DIR]"
)
@jobs_option
@click.option("--cluster", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
@out_option
@replace_option
@click.option("--resume", type=_FOLDER, metavar="DIR", help="Finish an interrupted sweep.")
@click.option(
    "--replot", "finished", type=_FOLDER, metavar="DIR", help="Plot a finished sweep again."
)
def command(
    choice: ScenarioChoice,
    vary: tuple[str, ...],
    seeds: int,
    x: str | None,
    y: str | None,
    plot: str | None,
    jobs: int,
    cluster: str | None,
    out: Path | None,
    force: bool,
    resume: Path | None,
    finished: Path | None,
) -> None:
    """Run SCENARIO with every combination of the varied keys, and write sweep.csv and a plot.

    \b
    relaynet sweep --vary traffic.right.rate=0.1,0.5,0.9 --vary policy.name=primal-dual,adaptive
    """
    view = View(x, y, plot)
    if earlier := resume or finished:
        has_seeds = click.get_current_context().get_parameter_source("seeds")
        is_new = choice.path or choice.overrides or vary or out or force
        if is_new or has_seeds != ParameterSource.DEFAULT or (finished and (resume or cluster)):
            flags = "--jobs, --cluster, " * (not finished) + "--x, --y and --plot"
            raise InputError(f"--{'replot' if finished else 'resume'} takes only {flags}")
        if finished:
            return _plot_again(earlier, view)
        settings = read_settings(earlier)
        folder, definition, stored = earlier, settings.definition, settings.view
        stored_plot = stored.file and str(Path(definition.folder, stored.file))
        view = View(x or stored.x, y or stored.y, plot or stored_plot)
        if not is_unfinished(folder):
            return _plot_again(folder, view)
        if complaint := overlap(definition):  # Storage format 2 let such a sweep begin.
            _note(f"the rows may not be what their labels say: {complaint}")
    else:
        folder, definition = choose_folder(out, "sweep"), _definition(choice, vary, seeds)
    sweep = Sweep(definition, view, jobs, cluster, _note, tracked)
    if click.get_current_context().get_parameter_source("jobs") is ParameterSource.DEFAULT:
        work = definition.seeds * sum(slot_work(point.scenario) for point in sweep.points)
        sweep.jobs = jobs if work > WORTH_WORKERS else 1
    try:
        rows = sweep.run(folder, force, resume is not None)
    except (KeyboardInterrupt, RunError):
        if is_replacing(folder):
            _note(f"the earlier results in {folder} stay until this sweep has finished")
        if is_unfinished(folder):
            _note(f"`relaynet sweep --resume {shlex.quote(str(folder))}` goes on from here")
        raise
    return _conclude(folder, view, sweep.header, rows)


def _definition(choice: ScenarioChoice, vary: Sequence[str], seeds: int) -> Definition:
    if not vary:
        raise InputError("say what to vary, as in --vary cost=5,10,15")
    grid = {}
    for keys, text in map(split_setting, vary):
        if keys in grid:
            raise InputError(f"--vary {keys}: this key is given twice")
        grid[keys] = split_values(f"--vary {keys}", text)
    definition = Definition(
        folder=str(Path.cwd()),
        file=None if choice.path is None else str(choice.path),
        overrides=plain_table(choice.overrides),
        vary=plain_table(grid),
        seeds=seeds,
    )
    if complaint := overlap(definition):
        raise InputError(complaint)
    return definition


def _plot_again(folder: Path, view: View) -> None:
    header, rows = replot(folder, view)
    for warning in congestion_warnings(header.keys, rows):
        _note(warning)
    _conclude(folder, view, header, rows)


def _note(text: str) -> None:
    console(stderr=True).print(text, soft_wrap=True)


def _conclude(folder: Path, view: View, header: Header, rows: Sequence[Row]) -> None:
    means = summarise(rows, view.figure)
    if 0 < len(means) <= _MAX_SHOWN:
        titles = [*header.keys, TITLES[view.figure], "95% from", "to"]
        digits = None if view.figure.endswith("bits_per_second") else 2  # None: whole numbers
        cells: list[list[object]] = [
            [*values, *(n and round(n, digits) for n in mean)] for values, mean in means.items()
        ]
        if congested := congested_points(rows):
            titles.append("warning")
            for own, values in zip(cells, means, strict=True):
                own.append(congested.get(values, ""))
        console().print(table(titles, cells, text_columns=len(header.keys)), "", sep="\n")
    files = f"{folder / TABLE}, {plot_file(view, folder)}"
    console().print(f"{len(rows):,} run{'s' * (len(rows) != 1)}: {files}", soft_wrap=True)
    if stuck := sum(row.status == "stuck" for row in rows):
        raise RunError(f"{stuck:,} of the runs got stuck, and the plot leaves out their points")
