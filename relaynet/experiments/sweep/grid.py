"""What a sweep is to run: every combination of some scenario keys, against seeds."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, Final, NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from relaynet.errors import InputError
from relaynet.experiments.wording import counted
from relaynet.readers.piped import copy_of, is_copy, locate
from relaynet.rundir.caveats import traffic_caveats
from relaynet.rundir.disk import FORMAT
from relaynet.scenario import legacy, sources
from relaynet.scenario.loading import build_scenario, load_scenario
from relaynet.scenario.mesh.seeding import with_seed
from relaynet.scenario.nodes import build_line
from relaynet.scenario.policies import check_policies_are_current
from relaynet.scenario.schema import Scenario
from relaynet.scenario.tables import Table, override, read_table
from relaynet.scenario.warnings import warnings_of

MAX_RUNS: Final = 1_000_000

Grid = Mapping[str, Sequence[Any]]  # the values of each key, or of keys that go together, as "a,b"


class Point(NamedTuple):
    keys: dict[str, Any]
    scenario: Scenario

    @property
    def values(self) -> tuple[str, ...]:
        return tuple(map(as_text, self.keys.values()))


class Definition(Struct, kw_only=True):
    """A sweep as its user asked for it. It is stored, so that the sweep can be resumed."""

    folder: str  # where relative paths begin
    file: str | None = None  # The scenario is in this file, or else in `keys`.
    keys: Table = field(default_factory=dict)
    overrides: Table = field(default_factory=dict)
    vary: dict[str, list[Any]]
    seeds: int

    def load(self, varied: dict[str, Any]) -> Scenario:
        if self.file is None:
            keys = override(self.keys, self.overrides | varied, Path(self.folder))
            return build_scenario(keys, self.folder)
        return load_scenario(Path(self.folder, self.file), self.overrides | varied)

    def points(self, stored: int = FORMAT) -> list[Point]:
        """Checked, and under the rules of the storage format `stored`."""

        def load(varied: dict[str, Any]) -> Scenario:
            scenario = self.load(varied)
            kept = legacy.added_keys(scenario, stored)
            return self.load(varied | kept) if kept else scenario

        return plan(load, self.vary, self.seeds)

    def with_piped_scenario_read(self) -> "Definition":
        file = None if self.file is None else locate(self.file, Path(self.folder))
        return replace(self, file=None, keys=read_table(file)) if file and is_copy(file) else self

    def with_pipes_kept(self, keep: Callable[[Path], str]) -> "Definition":
        """Each pipe that has been read gives way to the name under which `keep` saves its copy."""

        def kept(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: kept(item) for key, item in value.items()}
            if isinstance(value, list):
                return [kept(item) for item in value]
            copy = isinstance(value, str) and copy_of(value, Path(self.folder))
            return keep(copy) if copy else value

        return replace(self, keys=kept(self.keys), overrides=kept(self.overrides))


def plan(load: Callable[[dict[str, Any]], Scenario], grid: Grid, seeds: int) -> list[Point]:
    """Check every point of the grid. `load` gives the scenario with some keys set."""
    axes = [steps(keys, values) for keys, values in grid.items()]
    if any("seed" in axis[0] for axis in axes):
        raise InputError("seed: give the first with --seed, and how many with --seeds")
    if (runs := seeds * math.prod(map(len, grid.values()))) > MAX_RUNS:
        raise InputError(f"a sweep has at most {MAX_RUNS:,} runs, and this one has {runs:,}")
    points: dict[str, Point] = {}
    for combination in product(*axes):
        keys = {key: value for step in combination for key, value in step.items()}
        point = _checked(load, keys, seeds)
        first = points.setdefault(repr(point.scenario), point)
        if first is not point:
            raise InputError(f"{named(first.keys)} and {named(point.keys)} are the same scenario")
    return list(points.values())


def split_keys(keys: str) -> list[str]:
    return [key.strip() for key in keys.split(",")]


def steps(keys: str, values: Sequence[Any]) -> list[dict[str, Any]]:
    """What each value sets. Keys that go together all take it, or each take one item of a list."""
    names = split_keys(keys)
    if len(names) == 1:
        return [{keys: value} for value in values]
    if not all(names) or len(set(names)) < len(names):
        raise InputError(f"--vary {keys}: a key is empty, or given twice")
    lists = [value if isinstance(value, list) else [value] * len(names) for value in values]
    for items in lists:
        if len(items) != len(names):
            raise InputError(f"--vary {keys}: {as_text(items)} needs one item for each key")
    return [dict(zip(names, items, strict=True)) for items in lists]


def each_run(points: Sequence[Point], seeds: int) -> Iterator[Point]:
    """Each point runs with its scenario's seed and those that follow it."""
    for keys, scenario in points:
        for offset in range(seeds):
            yield Point(keys, with_seed(scenario, scenario.seed + offset))


def warnings(points: Sequence[Point]) -> list[str]:
    """Each is said once. One that holds for only some of the points says for which."""
    holders: dict[str, list[dict[str, Any]]] = {}
    for keys, scenario in points:
        for warning in dict.fromkeys([*warnings_of(scenario), *traffic_caveats(scenario)]):
            holders.setdefault(warning, []).append(keys)
    notes = []
    for warning, (first, *others) in holders.items():
        if 1 + len(others) < len(points):
            more = f" (and {counted(len(others), 'other point')})" if others else ""
            notes.append(f"with {named(first)}{more}: {warning}")
        else:
            notes.append(warning)
    if any(point.scenario.paced for point in points):
        notes.append("a sweep does not keep to the wall clock; `paced` is for `run`")
    return notes


def as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def named(keys: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={as_text(value)}" for key, value in keys.items())


def _checked(load: Callable[[dict[str, Any]], Scenario], keys: dict[str, Any], seeds: int) -> Point:
    try:
        scenario = load(keys)
        if scenario.is_live:
            raise InputError(sources.LIVE_NEEDS_RUN)
        load(keys | {"seed": scenario.seed + seeds - 1})
        build_line(scenario)
        check_policies_are_current(scenario)
    except InputError as error:
        raise InputError(f"with {named(keys)}: {error}") from None
    return Point(keys, scenario)
