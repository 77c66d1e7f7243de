"""From a `Scenario` back to the keys of a file."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec

from relaynet.errors import InputError, describe
from relaynet.scenario.mesh import naming, seeding
from relaynet.scenario.mesh.keys import Mesh
from relaynet.scenario.schema import Scenario
from relaynet.scenario.tables import PLACEMENT_KEYS, Table


def to_table(scenario: Scenario, name_file: Callable[[Path], str] = str) -> Table:
    """The keys that build this scenario again. `name_file` says how to refer to an input file."""
    losses, mesh = naming.written_losses(scenario), _as_keys(scenario)
    bare = msgspec.structs.replace(scenario, folder=None, loss=losses, mesh=mesh)
    table: Table = _without_blanks(msgspec.to_builtins(bare, enc_hook=name_file))
    if table["traffic"]["kind"] == "flows":
        del table["traffic"]["kind"]
    if scenario.standard:  # It refuses these keys, even at their defaults.
        del table["capacity"], table["radio"]["overhead_us"]
        if table["radio"].get("feedback") == "free":  # Format 3 did not have the key.
            del table["radio"]["feedback"]
    if scenario.standard == "802.11n":
        del table["radio"]["bit_rate"]
    if scenario.mesh:
        table = naming.by_name(table, scenario.mesh)
        del table["relays"]
        if not scenario.shares_traffic:  # Flows that a replay adds then get the default.
            del table["traffic"]
    table.pop("slots" if scenario.slots == scenario.slots_in_seconds else "seconds", None)
    for name in PLACEMENT_KEYS:
        for entry in table[name]:
            entry |= entry.pop("model")
    for key in table.keys() & {"cost", "coded_cost", "slot_ms"}:
        if table[key] % 1 == 0:  # 10, as its user wrote it, and not 10.0
            table[key] = int(table[key])
    return {key: value for key, value in table.items() if value not in ([], {})}


def _as_keys(scenario: Scenario) -> Mesh | None:
    if (mesh := scenario.mesh) is None:
        return None
    has_other_seed = seeding.is_drawn(scenario) and mesh.drawn_with != scenario.seed
    seed = mesh.drawn_with if has_other_seed else mesh.seed
    return msgspec.structs.replace(mesh, file=None, drawn_with=None, seed=seed)


def fingerprint(scenario: Scenario) -> str:
    """Equal for two scenarios with the same keys and file contents, wherever the files are."""
    table = to_table(scenario, file_digest)
    return hashlib.sha256(json.dumps(table, sort_keys=True).encode()).hexdigest()[:12]


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None


def _without_blanks(value: Any) -> Any:
    """TOML has no null."""
    if isinstance(value, dict):
        return {key: _without_blanks(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_without_blanks(item) for item in value]
    return value
