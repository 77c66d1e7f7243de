"""Scenarios as plain tables: read from a file, with keys overridden, before any check."""

import json
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from relaynet.errors import InputError
from relaynet.limits import MAX_SCENARIO_BYTES
from relaynet.models.files import read_text

Table = dict[str, Any]


def scenario_file(path: Path) -> Path:
    """A run directory stands for the scenario that replays it."""
    return path / "scenario.toml" if path.is_dir() else path


def read_table(path: Path) -> Table:
    text = read_text(path, MAX_SCENARIO_BYTES)
    is_json = text.lstrip().startswith("{")
    try:
        table: Table = json.loads(text) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "; it has curly quotes, where plain ones belong" if "\u201c" in text else ""
        raise InputError(f"{path} is not {'JSON' if is_json else 'TOML'}: {error}{hint}") from None
    return table


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML, or else a bare word."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def override(table: Mapping[str, Any], changes: Mapping[str, Any]) -> Table:
    """A copy of `table` with some keys set, such as "traffic.left.rate" or "loss.1.rate"."""
    result = deepcopy(dict(table))
    if any(key.startswith("traffic.") for key in changes):
        flows = {"left": {"kind": "bernoulli"}, "right": {"kind": "bernoulli"}}
        result.setdefault("traffic", flows)
    # A new name or kind empties its table, so it goes before the keys that refill it.
    for key in sorted(changes, key=lambda key: (key.count("."), not _is_selector(key))):
        _assign(result, key, deepcopy(changes[key]))
    return result


def _is_selector(key: str) -> bool:
    return key.rpartition(".")[2] in ("name", "kind")


def _assign(root: Table, key: str, value: Any) -> None:
    *path, last = key.split(".")
    table: Any = root
    for step in path:
        if isinstance(table, list) and step.isdecimal() and 1 <= int(step) <= len(table):
            table = table[int(step) - 1]
        elif isinstance(table, dict):
            table = table.setdefault(step, {})
        else:
            raise InputError(f"cannot set {key}: the scenario has no entry {step!r} there")
    if not isinstance(table, dict):
        raise InputError(f"cannot set {key}: {'.'.join(path)} is not a table")
    if path and _is_selector(key) and table.get(last, _default_selector(last)) != value:
        for stale in table.keys() - {"node", "from", "to", "effect"}:
            del table[stale]
    table[last] = value


def _default_selector(key: str) -> str | None:
    return "primal-dual" if key == "name" else None
