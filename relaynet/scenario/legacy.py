"""What runs of an earlier storage format did differently: reading some inputs, and 802.11a's DCF.

Such a run opens and resumes with the key `legacy` set on the input or the radio, so that its ledger
comes from one set of rules throughout. A replay uses today's, and warns if that could matter.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Final, Literal, TypeVar

from msgspec.structs import replace

from relaynet.errors import InputError
from relaynet.models.faults import Bits
from relaynet.models.traffic import Csv, Legacy, Pcap
from relaynet.scenario.schema import Channel, Loss, Scenario
from relaynet.scenario.storing import fingerprint
from relaynet.scenario.tables import read_table

_Input = Csv | Pcap | Bits
_Entry = TypeVar("_Entry", Channel, Loss)
_KEYS: Final[dict[int | None, Legacy]] = {1: True, 2: 2, 3: 3}  # `legacy` for each format
_DIFFERS: Final = "is now read differently than when this run was stored"
_DCF_DIFFERS: Final = "802.11a's retries with RTS and the rates of its ACKs have been corrected"


def format_of(directory: Path) -> int | None:
    """The storage format in which the run in `directory` began."""
    try:
        return int(json.loads((directory / "state" / "run.json").read_bytes())["format"])
    except (OSError, ValueError, LookupError, TypeError):
        return None


def as_recorded(scenario: Scenario, stored: int | None) -> Scenario:
    """With `legacy` set wherever the format `stored` differed from today's."""
    if stored == 3 and _has_corrected_dcf(scenario):
        scenario = _set_radio_legacy(scenario, 3)
    return _set_legacy(
        scenario, lambda table: table.legacy or _needed(scenario, table, stored) or table.legacy
    )


def fingerprint_in(directory: Path, scenario: Scenario) -> str:
    """As the run in `directory` would have stored it: without the keys that `as_recorded` added."""
    stored = format_of(directory)
    if stored == 1:
        return fingerprint(_set_legacy(scenario, lambda table: None))
    written = None
    if isinstance(scenario.traffic, Csv | Pcap) and scenario.traffic.legacy == stored:
        written = read_table(directory / "state" / "started.toml")["traffic"].get("legacy")
    return fingerprint(without_added_keys(scenario, stored, written))


def added_keys(scenario: Scenario, stored: int) -> dict[str, int]:
    """What `as_recorded` sets for format 2 or later, as overrides."""
    kept = as_recorded(scenario, stored)
    changed = (key for key in ("traffic", "radio") if getattr(kept, key) != getattr(scenario, key))
    return {f"{key}.legacy": stored for key in changed}


def without_added_keys(scenario: Scenario, stored: int | None, written: Legacy = None) -> Scenario:
    """The reverse. `written` is what the scenario itself gave as `traffic.legacy`."""
    if stored == 3:
        scenario = _set_radio_legacy(scenario, None)
    if isinstance(traffic := scenario.traffic, Csv | Pcap) and traffic.legacy == stored:
        scenario = replace(scenario, traffic=replace(traffic, legacy=written))
    return scenario


def warnings(scenario: Scenario) -> list[str]:
    notes = []
    if scenario.radio and _has_corrected_dcf(scenario):
        if scenario.radio.legacy:
            notes.append(f"{_DCF_DIFFERS}; radio.legacy keeps the earlier rules")
        elif format_of(scenario.folder) == 3:
            notes.append(
                f"{_DCF_DIFFERS} since this run was stored, so the figures may differ; "
                "--set radio.legacy=3 keeps the earlier rules"
            )
    for key, table in _inputs(scenario):
        if table.legacy and _differs(scenario, table):
            notes.append(
                f"{table.file} is now read differently; {key}.legacy keeps the earlier reading"
            )
        elif advice := _advice_for_replay(scenario, key, table):
            notes.append(f"{table.file} {_DIFFERS}, so the figures may differ; {advice}")
    return notes


def check_replay(scenario: Scenario) -> None:
    """An input that a stored run read may now be refused."""
    for key, table in _inputs(scenario):
        if advice := _advice_for_replay(scenario, key, table):
            try:
                _contents(scenario, table)
            except InputError as error:
                raise InputError(f"{error}. It {_DIFFERS}; {advice}") from None


def _has_corrected_dcf(scenario: Scenario) -> bool:
    """Whether format 3's DCF could give other frames: with RTS, or on links of different rates."""
    radio = scenario.radio
    if radio is None or radio.standard != "802.11a":
        return False
    return bool(radio.rts) or (isinstance(radio.bit_rate, tuple) and len(set(radio.bit_rate)) > 1)


def _set_radio_legacy(scenario: Scenario, value: Literal[3] | None) -> Scenario:
    return replace(scenario, radio=scenario.radio and replace(scenario.radio, legacy=value))


def _advice_for_replay(scenario: Scenario, key: str, table: _Input) -> str | None:
    """If `table` is a stored run's input, and is now read differently, how to read it as before."""
    inputs = table.file.parent.parent  # A run keeps each input as inputs/N/name.
    if table.legacy or inputs.name != "inputs":
        return None
    value = _needed(scenario, table, format_of(inputs.parent))
    return f"--set {key}.legacy={json.dumps(value)} keeps the earlier reading" if value else None


def _needed(scenario: Scenario, table: _Input, stored: int | None) -> Legacy:
    """The value of `legacy` that reads the input as the format `stored` did, if that takes one."""
    if stored not in _KEYS or (stored != 1 and isinstance(table, Bits)):
        return None
    return _KEYS[stored] if _differs(scenario, replace(table, legacy=_KEYS[stored])) else None


def _differs(scenario: Scenario, table: _Input) -> bool:
    """Whether the reading that `table.legacy` names differs from today's."""
    try:
        if not table.file.is_file():  # The scenario's checks come later, and a pipe would block.
            return False
        before = _contents(scenario, table)
    except (InputError, OSError):
        return False  # No run of that format read this file. Today's reader judges it.
    try:
        return _contents(scenario, replace(table, legacy=None)) != before
    except InputError:
        return True


def _contents(scenario: Scenario, table: _Input) -> object:
    if isinstance(table, Bits):
        return table.read()
    trace = table.read(scenario.slot_length_ms)
    if not scenario.standard:
        return trace.counts, trace.sizes
    return trace.counts, trace.sizes, trace.times, trace.wpan


def _inputs(scenario: Scenario) -> list[tuple[str, _Input]]:
    tables: dict[str, object] = {"traffic": scenario.traffic}
    tables |= {f"channel.{i}": entry.model for i, entry in enumerate(scenario.channel, 1)}
    tables |= {f"loss.{i}": entry.model for i, entry in enumerate(scenario.loss, 1)}
    return [(key, table) for key, table in tables.items() if isinstance(table, _Input)]


def _set_legacy(scenario: Scenario, value: Callable[[_Input], Legacy]) -> Scenario:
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
