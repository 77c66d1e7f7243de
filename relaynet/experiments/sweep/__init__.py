"""Sweeps: `relaynet sweep` and `relaynet.sweep`."""

import os
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from relaynet.errors import InputError
from relaynet.experiments.parallel import usable_jobs
from relaynet.experiments.sweep import grid
from relaynet.experiments.sweep.cluster import run_on_cluster
from relaynet.experiments.sweep.congestion import congestion_warnings
from relaynet.experiments.sweep.folder import Settings, check_plot_file
from relaynet.experiments.sweep.grid import Definition, Point
from relaynet.experiments.sweep.opening import Request, open_folder
from relaynet.experiments.sweep.overlaps import kept_by_relays, overlap
from relaynet.experiments.sweep.plot import TITLES, View, draw, summarise
from relaynet.experiments.sweep.resuming import Fingerprint
from relaynet.experiments.sweep.rows import Header, Row
from relaynet.experiments.sweep.runs import run_sweep
from relaynet.experiments.sweep.scheduler import Cluster, connect
from relaynet.rundir.disk import replace_file
from relaynet.scenario.given import Given, as_written
from relaynet.scenario.schema import Scenario
from relaynet.scenario.tables import plain_table
from relaynet.scenario.values import plain

Tracker = Callable[[Generator[Row, None, None], int], AbstractContextManager[Iterable[Row]]]


def sweep(
    scenario: Given,
    vary: Mapping[Any, Any],
    seeds: int = 5,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    resume: bool = False,
    x: str | None = None,
    y: str | None = None,
    plot: str | os.PathLike[str] | None = None,
) -> list[dict[str, Any]]:
    """Run every combination of the values in `vary`, and return a dict for each run.

    Keys in a tuple vary together. The dicts have the columns of sweep.csv. Nothing is written
    without `out` or `plot`. The other arguments are the flags of `relaynet sweep`; see
    docs/reference/experiments.md.
    """
    seeds, jobs = _count("seeds", seeds), usable_jobs(_count("jobs", jobs))
    view = View(x, y, None if plot is None else os.fspath(plot))
    if out is None and (resume or (plot is None and (x or y) and not view.has_saving)):
        raise InputError("resume needs out" if resume else "x and y need plot or out")
    planned = Sweep(_definition(scenario, vary, seeds), view, jobs, cluster)
    rows = planned.run(None if out is None else Path(out), force, resume)
    keys, columns = {point.values: point.keys for point in planned.points}, planned.header.columns
    return [
        keys[row.values] | {"seed": row.seed} | {name: row.figures.get(name) for name in columns}
        for row in rows
    ]


@dataclass
class Sweep:
    """A planned sweep. Creating one checks every point, and runs none."""

    definition: Definition
    view: View
    jobs: int
    cluster: str | None
    note: Callable[[str], None] = warnings.warn
    track: Tracker = lambda rows, _total: closing(rows)

    def __post_init__(self) -> None:
        self.definition = self.definition.with_piped_scenario_read()
        self.points: Sequence[Point] = self.definition.points()
        self.header = Header.of(self.points, self.view.has_saving)
        self.view.check(self.header)

    def run(self, folder: Path | None, force: bool, resume: bool) -> list[Row]:
        seeds, view = self.definition.seeds, self.view
        check_plot_file(view, folder, force or resume)
        with ExitStack() as stack:
            cluster = (
                stack.enter_context(connect(self.cluster, self.note)) if self.cluster else None
            )
            files = None
            if folder is not None:
                request = self._request(cluster)
                files = stack.enter_context(open_folder(folder, request, force, resume))
                self.header, self.points = files.header, files.points
            for warning in [*grid.warnings(self.points), *kept_by_relays(self.points)]:
                self.note(warning)
            done = len(files.done) if files else 0
            with self._rows(cluster, self.header, self.points, seeds, done) as coming:
                rows = files.record(coming) if files else list(coming)
            if files:
                files.save_plot(rows, view)
            elif view.file:
                replace_file(Path(view.file), draw(self.header.keys, rows, view))
        self._note_caveats(rows)
        return rows

    def _request(self, cluster: Cluster | None) -> Request:
        fingerprint = Fingerprint.of(self.points, self.definition.seeds)
        settings = Settings(definition=self.definition, fingerprint=fingerprint, view=self.view)
        run_again = partial(self._rows, cluster, seeds=1, skip=0)
        return Request(settings, self.points, self.header, run_again, self.note)

    def _rows(
        self,
        cluster: Cluster | None,
        header: Header,
        points: Sequence[Point],
        seeds: int,
        skip: int,
    ) -> AbstractContextManager[Iterable[Row]]:
        if cluster:
            results = run_on_cluster(cluster, points, seeds, skip, header.has_savings)
        else:
            results = run_sweep(points, seeds, self.jobs, skip, header.has_savings)
        return self.track(results, len(points) * seeds - skip)

    def _note_caveats(self, rows: Sequence[Row]) -> None:
        complete = {row.values for row in rows} - {r.values for r in rows if r.status == "stuck"}
        for figure in filter(TITLES.__contains__, [self.view.x, self.view.y]):
            if lacking := len(complete - summarise(rows, str(figure)).keys()):
                self.note(f"the plot leaves out {lacking:,} of the points, which have no {figure}")
        for warning in congestion_warnings(self.header.keys, rows):
            self.note(warning)
        if doubtful := [row for row in rows if row.caveats]:
            first = doubtful[0]
            keys = dict(zip(self.header.keys, first.values, strict=True)) | {"seed": first.seed}
            others = f" (and {len(doubtful) - 1:,} more runs have caveats)" * (len(doubtful) > 1)
            self.note(f"with {grid.named(keys)}: {'; '.join(first.caveats)}{others}")


def _count(name: str, given: object) -> int:
    count = plain(given, name)
    if type(count) is not int or count < 1:
        raise InputError(f"{name}: expected a whole number of at least 1, got {given!r:.60}")
    return count


def _definition(scenario: Given, vary: Mapping[Any, Any], seeds: int) -> Definition:
    if not (isinstance(vary, Mapping) and vary):
        raise InputError('vary: expected keys and their values, such as {"cost": [5, 10]}')
    joined = {",".join(map(str, k)) if isinstance(k, tuple) else k: v for k, v in vary.items()}
    if len(joined) < len(vary):
        raise InputError("vary: a key is given twice")
    definition = Definition(folder=str(Path.cwd()), vary=plain_table(joined), seeds=seeds)
    for key, values in definition.vary.items():
        if not (isinstance(values, list) and values):
            raise InputError(f"vary: {key} needs a list of values")
    if complaint := overlap(definition):
        raise InputError(complaint)
    if isinstance(scenario, Scenario):
        varies_relays = any("relays" in grid.split_keys(keys) for keys in definition.vary)
        definition.keys = as_written(scenario, for_other_relays=varies_relays)
        definition.folder = str(scenario.folder)
    elif isinstance(scenario, str | os.PathLike):
        definition.file = os.fspath(scenario)
    else:
        definition.keys = plain_table(scenario)
    return definition
