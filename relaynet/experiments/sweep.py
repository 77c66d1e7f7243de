"""Runs every combination of some scenario keys against seeds."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Generator, Mapping, Sequence
from itertools import product
from typing import Any, Final, NamedTuple

from msgspec.structs import replace

from relaynet.errors import InputError, RelaynetError
from relaynet.experiments.estimates import Estimate, describe_seeds, estimate
from relaynet.experiments.parallel import in_parallel
from relaynet.scenario import sources
from relaynet.scenario.nodes import build_line
from relaynet.scenario.schema import Scenario
from relaynet.sim.memory import run_in_memory

MAX_RUNS: Final = 1_000_000

Grid = Mapping[str, Sequence[Any]]  # the values of each key


class Point(NamedTuple):
    keys: dict[str, Any]
    scenario: Scenario


class Row(NamedTuple):
    """One run, summed over its relays. The fields after `values` are columns of sweep.csv."""

    values: tuple[str, ...]  # of the grid's keys
    seed: int
    status: str
    coded: int
    uncoded: int
    holding: int
    repeats: int
    total_cost: float


def plan(load: Callable[[dict[str, Any]], Scenario], grid: Grid, seeds: int) -> list[Point]:
    """Check every point of the grid. `load` gives the scenario with some keys set."""
    if "seed" in grid:
        raise InputError("seed: give the first with --seed, and how many with --seeds")
    if (runs := seeds * math.prod(map(len, grid.values()))) > MAX_RUNS:
        raise InputError(f"a sweep has at most {MAX_RUNS:,} runs, and this one has {runs:,}")
    points: dict[str, Point] = {}
    for values in product(*grid.values()):
        point = _checked(load, dict(zip(grid, values, strict=True)), seeds)
        twin = points.setdefault(repr(point.scenario), point)
        if twin is not point:
            raise InputError(f"{_name(twin.keys)} and {_name(point.keys)} are the same scenario")
    return list(points.values())


def run_sweep(points: Sequence[Point], seeds: int, jobs: int) -> Generator[Row, None, None]:
    """Each point runs with its scenario's seed and those that follow it."""
    runs = (
        Point(keys, replace(scenario, seed=scenario.seed + offset))
        for keys, scenario in points
        for offset in range(seeds)
    )
    return in_parallel(_run, runs, min(jobs, len(points) * seeds))


def summarise(rows: Sequence[Row]) -> dict[tuple[str, ...], Estimate]:
    """The total cost at each point. A stuck run paid for only part of its traffic, so a point
    with one has no figure."""
    stuck = {row.values for row in rows if row.status == "stuck"}
    costs = defaultdict(list)
    for row in rows:
        if row.values not in stuck:
            costs[row.values].append(row.total_cost)
    return {values: estimate(samples) for values, samples in costs.items()}


def plot_sweep(grid: Grid, costs: Mapping[tuple[str, ...], Estimate], seeds: int) -> bytes:
    """Cost against the first key that has only numbers, with a line for each choice of the rest."""
    from relaynet.experiments.plots import MAX_SERIES, plot  # Imported here, to spare the workers.

    numeric = [key for key, values in grid.items() if all(type(v) in (int, float) for v in values)]
    x_key = next(iter([*(key for key in numeric if len(grid[key]) > 1), *grid]))
    places = {as_text(value): value for value in grid[x_key]} if x_key in numeric else {}
    lines: dict[str, dict[float | str, Estimate]] = defaultdict(dict)
    for values, cost in costs.items():
        others = dict(zip(grid, values, strict=True))
        x = others.pop(x_key)
        lines[_name(others)][places.get(x, x)] = cost
    shown = dict(list(lines.items())[:MAX_SERIES])
    note = f"the first {len(shown)} of {len(lines)} lines" if len(shown) < len(lines) else ""
    title = f"Total cost of the relays: {describe_seeds(seeds)}"
    return plot({note: shown}, title, x_key, "total cost", list(shown))


def as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _checked(load: Callable[[dict[str, Any]], Scenario], keys: dict[str, Any], seeds: int) -> Point:
    try:
        scenario = load(keys)
        if scenario.is_live:
            raise InputError(sources.LIVE_NEEDS_RUN)
        load(keys | {"seed": scenario.seed + seeds - 1})
        build_line(scenario)
    except InputError as error:
        raise InputError(f"with {_name(keys)}: {error}") from None
    return Point(keys, scenario)


def _run(point: Point) -> Row:
    keys, scenario = point
    try:
        outcome = run_in_memory(scenario)
    except RelaynetError as error:
        raise type(error)(f"with {_name(keys | {'seed': scenario.seed})}: {error}") from None
    return Row(
        values=tuple(map(as_text, keys.values())),
        seed=scenario.seed,
        status=outcome.status,
        coded=outcome.coded,
        uncoded=outcome.uncoded,
        holding=outcome.holding,
        repeats=outcome.repeats,
        total_cost=outcome.total_cost,
    )


def _name(keys: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={as_text(value)}" for key, value in keys.items())
