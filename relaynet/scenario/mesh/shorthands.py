"""From a mesh's keys as people write them to the shapes of the schema."""

from pathlib import Path
from typing import Final

from relaynet.errors import InputError
from relaynet.scenario.radio import STANDARD_NAMES
from relaynet.scenario.tables import Table, with_kind
from relaynet.scenario.values import as_number, as_word

# Packets a second in a flow that is given no traffic: a voice call's, and a busy sensor's.
_USUAL_RATE: Final = 50
_USUAL_SENSOR_RATE: Final = 1


def expand(keys: Table, folder: Path) -> Table:
    """`keys` already has the radio's defaults."""
    keys = {key: value for key, value in keys.items() if value is not None}
    _check_medium(keys)
    if isinstance(keys.get("flow"), list):
        keys["flow"] = [_flow(entry) for entry in keys["flow"]]
    keys["traffic"] = _shared_traffic(keys)
    rate = as_number(keys.get("loss"))
    if type(rate) in (int, float) and isinstance(keys["mesh"], dict):
        keys["mesh"] = keys["mesh"] | {"loss": rate or None}
        del keys["loss"]
    return keys


def _check_medium(keys: Table) -> None:
    radio = keys.get("radio")
    if not (isinstance(radio, dict) and radio.get("standard")):
        raise InputError(
            "mesh: the slotted media are only for a line; "
            f"a mesh needs a real radio, so set `radio` (--radio) to {STANDARD_NAMES}"
        )
    if "relays" in keys:
        raise InputError("relays: that key is for a line; on a mesh, the routes say who relays")
    if isinstance(radio.get("bit_rate"), list):
        example = '{ from = "a", to = "b", bit_rate = 6e6 }'
        raise InputError(f"radio.bit_rate: a list is for a line; write a mesh's link as {example}")


def _flow(entry: object) -> object:
    if isinstance(entry, dict) and "traffic" in entry:
        return entry | {"traffic": with_kind(entry["traffic"])}
    return entry


def _shared_traffic(keys: Table) -> object:
    """The traffic of the flows that have none of their own."""
    entries, traffic = keys.get("flow"), keys.get("traffic", {})
    if not traffic and isinstance(entries, list) and entries and "calls" not in keys:
        have_their_own = (isinstance(entry, dict) and entry.get("traffic") for entry in entries)
        if all(have_their_own):
            return {"kind": "none"}
    if isinstance(traffic, dict) and traffic.keys() <= {"per_second", "payload"}:
        is_sensor = as_word(keys["radio"]["standard"]) == "802.15.4"
        rate = _USUAL_SENSOR_RATE if is_sensor else _USUAL_RATE
        return {"kind": "poisson", "per_second": rate} | traffic
    return traffic
