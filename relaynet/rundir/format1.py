"""Run directories of format 1 have no manifest. Their contents show which files are unedited."""

import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

import tomli_w

from relaynet.core.line import Line
from relaynet.errors import InputError
from relaynet.rundir.arrivals import tabulate_slots
from relaynet.rundir.csv_text import to_csv
from relaynet.rundir.disk import read_json
from relaynet.rundir.layout import RunLayout
from relaynet.scenario import legacy
from relaynet.scenario.checks import input_files
from relaynet.scenario.loading import load_scenario
from relaynet.scenario.tables import Table

_COSTS_HEADER: Final = (
    b"id,policy,coded,uncoded,holding,transmission_cost,total_cost,saved,repeats,lost\n"
)
# Copying a directory gives its files new times, which may be this far apart.
_COPYING_SECONDS: Final = 2


def candidates(layout: RunLayout) -> set[Path]:
    """The files that a manifest would have listed. `wrote` tells whether each is unedited."""
    fixed = {layout.started, layout.replay, layout.costs, layout.arrivals}
    return fixed | set(layout.inputs.glob("*/*"))


def is_format_1(layout: RunLayout) -> bool:
    if layout.identity.exists():
        return legacy.format_of(layout.path) == 1
    return not layout.manifest.exists()  # The run was killed while it was being created.


def wrote(layout: RunLayout, file: Path) -> bool:
    """Whether a run of format 1 wrote this file, unedited.

    False if that cannot be told, as for the copy of a policy.
    """
    try:
        return is_format_1(layout) and _wrote(layout, file)
    except (InputError, OSError, ValueError, LookupError, TypeError):
        return False


def is_newer_than_the_run(layout: RunLayout, file: Path) -> bool:
    others = [*layout.state.iterdir(), *layout.path.glob("node-*"), *layout.path.glob("received/*")]
    return file.stat().st_mtime > max(other.stat().st_mtime for other in others) + _COPYING_SECONDS


def _wrote(layout: RunLayout, file: Path) -> bool:
    text = layout.started.read_text(encoding="utf-8")
    started = tomllib.loads(text.replace('"../inputs/', '"inputs/'))
    data, summary = file.read_bytes(), _summary(layout)
    if file == layout.started:
        return _is_as_dumped(data)
    if file == layout.replay:
        return _is_as_dumped(data) and tomllib.loads(data.decode()) in _replays(started, summary)
    if file == layout.costs:
        rows = to_csv(relay.values() for relay in summary.get("relays", ()))
        return data == _COSTS_HEADER + rows if rows else data.startswith(_COSTS_HEADER)
    if file == layout.arrivals:
        return _is_live(started) and _are_arrivals(layout, started, summary, data)
    scenario = load_scenario(layout.started)
    is_input = any(file.samefile(copy) for _, copy in input_files(scenario))
    stored = read_json(layout.identity)["scenario"]
    return is_input and legacy.fingerprint_in(layout.path, scenario) == stored


def _summary(layout: RunLayout) -> dict[str, Any]:
    try:
        return dict(json.loads(layout.summary.read_bytes()))
    except (OSError, ValueError):
        return {}


def _is_as_dumped(data: bytes) -> bool:
    """Whether the TOML is exactly as relaynet writes it. A comment, say, shows a user's edit."""
    return tomli_w.dumps(tomllib.loads(data.decode())).encode() == data


def _is_live(started: Table) -> bool:
    return started["traffic"].get("kind") in ("udp", "tun")


def _replays(started: Table, summary: dict[str, Any]) -> Iterator[Table]:
    """What scenario.toml held as the run began, and when it was last summed up."""
    yield started
    made = summary.get("injections", [])
    ends = [i["first"] - 1 for i in made if i["kind"] == "drain"]
    ends += [started["slots"]] if "slots" in started else []
    table = started | {"slots": min(ends, default=max(1, summary.get("slots_run", 1)))}
    if faults := [i for i in made if i["kind"] != "drain"]:
        by_node = sorted(faults, key=lambda injection: injection["node"])
        table["injected"] = started.get("injected", []) + by_node
    yield table
    if _is_live(started):
        yield table | {"paced": False, "traffic": {"kind": "csv", "file": "arrivals.csv"}}


def _are_arrivals(layout: RunLayout, started: Table, summary: dict[str, Any], data: bytes) -> bool:
    logged = tabulate_slots(layout, Line(started["relays"]))
    if summary.get("status") == "complete":
        return data == logged
    return set(data.splitlines()) <= set(logged.splitlines())  # The logs may have gone further.
