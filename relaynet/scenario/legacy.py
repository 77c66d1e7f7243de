"""Inputs that runs of storage format 1 read differently, such as a capture of a tunnel.

Such a run opens and resumes with the key `legacy` set on the input, so that its ledger comes from
one reading throughout. A replay uses the current reader, and warns that the input is now read
differently.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Final, TypeVar

from msgspec.structs import replace

from relaynet.errors import InputError
from relaynet.models.faults import Bits
from relaynet.models.traffic import Csv, Pcap
from relaynet.scenario.schema import Channel, Loss, Scenario
from relaynet.scenario.storing import fingerprint

_Input = Csv | Pcap | Bits
_Entry = TypeVar("_Entry", Channel, Loss)
_DIFFERS: Final = "is now read differently than when this run was stored"


def is_format_1(directory: Path) -> bool:
    try:
        return bool(json.loads((directory / "state" / "run.json").read_bytes())["format"] == 1)
    except (OSError, ValueError, LookupError, TypeError):
        return False


def as_recorded(scenario: Scenario) -> Scenario:
    """With `legacy` set on each input for which it makes a difference."""
    return _set_legacy(scenario, lambda table: _differs(scenario, table) or table.legacy)


def fingerprint_in(directory: Path, scenario: Scenario) -> str:
    """As the run in `directory` would have stored it. Format 1 had no key `legacy`."""
    if is_format_1(directory):
        scenario = _set_legacy(scenario, lambda table: None)
    return fingerprint(scenario)


def warnings(scenario: Scenario) -> list[str]:
    notes = []
    for key, table in _inputs(scenario):
        if table.legacy and _differs(scenario, table):
            notes.append(
                f"{table.file} is now read differently; {key}.legacy keeps the earlier reading"
            )
        elif _is_replayed(table) and _differs(scenario, table):
            notes.append(f"{table.file} {_DIFFERS}, so the figures may differ; {_advice(key)}")
    return notes


def check_replay(scenario: Scenario) -> None:
    """An input that a stored run read may now be refused."""
    for key, table in _inputs(scenario):
        if _is_replayed(table) and _differs(scenario, table):
            try:
                _contents(scenario, table)
            except InputError as error:
                raise InputError(f"{error}. It {_DIFFERS}; {_advice(key)}") from None


def _advice(key: str) -> str:
    return f"--set {key}.legacy=true keeps the earlier reading"


def _is_replayed(table: _Input) -> bool:
    """A run keeps each input as inputs/N/name."""
    inputs = table.file.parent.parent
    return not table.legacy and inputs.name == "inputs" and is_format_1(inputs.parent)


def _differs(scenario: Scenario, table: _Input) -> bool:
    try:
        if not table.file.is_file():  # The scenario's checks come later, and a pipe would block.
            return False
        before = _contents(scenario, replace(table, legacy=True))
    except (InputError, OSError):
        return False  # No run of format 1 read this file. Today's reader judges it.
    try:
        return _contents(scenario, replace(table, legacy=None)) != before
    except InputError:
        return True


def _contents(scenario: Scenario, table: _Input) -> object:
    if isinstance(table, Bits):
        return table.read()
    trace = table.read(scenario.slot_length_ms)
    return trace.counts, trace.sizes


def _inputs(scenario: Scenario) -> list[tuple[str, _Input]]:
    tables: dict[str, object] = {"traffic": scenario.traffic}
    tables |= {f"channel.{i}": entry.model for i, entry in enumerate(scenario.channel, 1)}
    tables |= {f"loss.{i}": entry.model for i, entry in enumerate(scenario.loss, 1)}
    return [(key, table) for key, table in tables.items() if isinstance(table, _Input)]


def _set_legacy(scenario: Scenario, value: Callable[[_Input], bool | None]) -> Scenario:
    def changed(entry: _Entry) -> _Entry:
        if not isinstance(entry.model, Bits):
            return entry
        return replace(entry, model=replace(entry.model, legacy=value(entry.model)))

    traffic = scenario.traffic
    if isinstance(traffic, Csv | Pcap):
        traffic = replace(traffic, legacy=value(traffic))
    return replace(
        scenario,
        traffic=traffic,
        channel=tuple(changed(entry) for entry in scenario.channel),
        loss=tuple(changed(entry) for entry in scenario.loss),
    )
