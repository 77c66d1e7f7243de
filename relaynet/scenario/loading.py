"""From a file or a table to a checked `Scenario`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from relaynet.errors import InputError
from relaynet.limits import MAX_SLOTS
from relaynet.models.medium import Ideal
from relaynet.readers.formats import is_map
from relaynet.readers.piped import is_descriptor, readable
from relaynet.scenario import checks, legacy, policies, radio, recorded, sources
from relaynet.scenario.mesh import naming, seeding, shorthands
from relaynet.scenario.schema import DEFAULT_PAYLOAD, FORMAT, PolicyTable, RelayOverride, Scenario
from relaynet.scenario.tables import (
    LIST_KEYS,
    PLACEMENT_KEYS,
    Table,
    override,
    plain_table,
    read_table,
    scenario_file,
    with_kind,
)
from relaynet.scenario.validation import convert
from relaynet.scenario.values import as_number, refuse_nulls


def load_scenario(
    path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario file, or the scenario that replays a run directory.

    `overrides` sets keys by their dotted names, as in {"seed": 7, "traffic.left.rate": 0.3}.
    """
    file = scenario_file(Path(path))
    # A run's nodes load this file, and must read the inputs as they did when the run began.
    is_started = file.parts[-2:] == ("state", "started.toml")
    return load_recorded(Path(path), file.parent.parent if is_started else None, overrides)


def load_recorded(
    path: Path, run: Path | None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """A scenario whose inputs are read as the run in the directory `run` read them."""
    file = scenario_file(path)
    table, stored = read_table(file), legacy.format_of(run) if run else None
    if file != path and {"radio", "radio.standard"} & set(overrides or ()):
        table = radio.for_replay(table)
    folder = Path() if is_descriptor(file) else file.parent
    try:
        return _build(override(table, overrides or {}, folder), folder, stored)
    except InputError as error:
        # The file is itself a capture or a table, which the error already names.
        if str(error).startswith(str(readable(file).absolute())):
            raise
        if table.keys() & {"nodes", "links", "edges"} and is_map(file):
            raise InputError(f"{file} is a map; give it after --mesh") from None
        raise InputError(f"{file}: {error}") from None


def build_scenario(
    table: Mapping[str, Any] | None = None, folder: str | os.PathLike[str] = "."
) -> Scenario:
    """Make a scenario from the keys of a scenario file. Files are found relative to `folder`."""
    return _build(plain_table({} if table is None else table), Path(folder), stored=None)


def _build(keys: Table, folder: Path, stored: int | None) -> Scenario:
    """`stored` is the storage format of the run whose reading of the inputs is to be kept."""
    base = folder.absolute()
    _check_format(keys.get("format", FORMAT))
    scenario = convert(_reshape(keys, base), Scenario, base)
    scenario = shorthands.with_tables_judged(scenario)
    checks.check_form(scenario)
    scenario = replace(
        seeding.fitted(scenario),
        folder=base,
        slots=_given_slots(scenario),
        mac=None if isinstance(scenario.mac, Ideal) else scenario.mac,
        policy=_resolve_policy(scenario.policy, "policy"),
        paced=scenario.paced or (scenario.is_live and "paced" not in keys),
    )
    scenario = legacy.as_recorded(scenario, stored)
    if stored != 1:
        scenario = recorded.with_turned_away(scenario)
    legacy.check_replay(scenario)
    checks.check(scenario)
    if scenario.payload is None and sources.makes_up_sizes(scenario):
        scenario = replace(scenario, payload=DEFAULT_PAYLOAD)
    return replace(scenario, slots=scenario.slots or sources.default_slots(scenario))


def _given_slots(scenario: Scenario) -> int | None:
    slots = scenario.slots_in_seconds
    if slots and scenario.slots:
        raise InputError("seconds: give either this key or `slots`")
    if slots and slots > MAX_SLOTS:
        raise InputError(f"seconds: that is over the limit of {MAX_SLOTS:,} slots")
    return slots or scenario.slots


def _check_format(version: object) -> None:
    if as_number(version) != FORMAT:
        raise InputError(f"format: this relaynet reads format {FORMAT}, not {version!r:.60}")


def _reshape(keys: Table, folder: Path) -> Table:
    """Turn the file's shorthands into the shapes of the schema."""
    if "folder" in keys:
        raise InputError("unknown key folder")
    for name in LIST_KEYS:
        if isinstance(keys.get(name), dict):
            raise InputError(f"{name} is a list of tables: write [[{name}]], with two brackets")
    keys = radio.with_defaults(_with_policy_table(keys))
    if isinstance(keys.get("mac"), str):
        keys["mac"] = {"kind": keys["mac"]}
    if isinstance(keys.get("mac"), dict):
        keys["mac"] = {"kind": "ideal", **keys["mac"]}
    if type(rate := as_number(keys.get("loss"))) in (int, float) and not 0 <= rate <= 1:
        raise InputError(f"loss: expected a rate from 0 to 1, or [[loss]] tables, got {rate}")
    if isinstance(keys.get("relay"), dict):  # One at a time, for errors that say which relay.
        keys["relay"] = {key: _override(key, own, folder) for key, own in keys["relay"].items()}
    if keys.get("mesh") is not None:
        keys = shorthands.expand(keys, folder)
        keys = naming.by_number(keys, keys["mesh"])
    elif type(rate) in (int, float):
        keys["loss"] = _loss_on_every_link(rate, keys.get("relays", Scenario().relays))
    if "traffic" in keys:
        keys["traffic"] = with_kind(keys["traffic"])
    for name, placement in PLACEMENT_KEYS.items():
        if isinstance(keys.get(name), list):
            keys[name] = [_nest_model(entry, placement) for entry in keys[name]]
    return keys


def _with_policy_table(table: Table) -> Table:
    """A policy's name alone stands for its table."""
    if isinstance(table, dict) and isinstance(table.get("policy"), str):
        return table | {"policy": {"name": table["policy"]}}
    return table


def _loss_on_every_link(rate: float, relays: object) -> list[Table]:
    line = convert({"relays": relays}, Scenario).line
    links = [(node, other) for node in line.node_ids for other in line.neighbours(node)]
    return [{"from": a, "to": b, "kind": "bernoulli", "rate": rate} for a, b in links if rate]


def _nest_model(entry: object, placement: tuple[str, ...]) -> object:
    if not isinstance(entry, dict):
        return entry
    model = {key: value for key, value in entry.items() if key not in placement}
    return {key: entry[key] for key in placement if key in entry} | {"model": model}


def _resolve_policy(table: PolicyTable, where: str) -> PolicyTable:
    resolved = policies.resolve(table, where)
    refuse_nulls(resolved, where)
    return resolved


def _override(key: str, table: Table, folder: Path) -> RelayOverride:
    own = convert(_with_policy_table(table), RelayOverride, folder, f"relay.{key}")
    if own.policy is None:
        return own
    return replace(own, policy=_resolve_policy(own.policy, f"relay.{key}.policy"))
