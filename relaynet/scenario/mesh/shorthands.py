"""From a mesh's keys as people write them to the shapes of the schema."""

import os
from pathlib import Path
from typing import Final, get_args

from msgspec.structs import replace

from relaynet.core.line import FLOW_NAMES
from relaynet.errors import InputError
from relaynet.models.traffic import Csv, Flow, Traffic
from relaynet.scenario.mesh.keys import Link, Mesh, PlacedNode, ShapeName
from relaynet.scenario.radio import STANDARD_NAMES
from relaynet.scenario.schema import Scenario
from relaynet.scenario.tables import Table, mesh_table, recorded_table, with_kind
from relaynet.scenario.validation import convert
from relaynet.scenario.values import as_number, as_word

# Packets a second in a flow that is given no traffic: a voice call's, and a busy sensor's.
_USUAL_RATE: Final = 50
_USUAL_SENSOR_RATE: Final = 1


def expand(keys: Table, folder: Path) -> Table:
    """`keys` already has the radio's defaults."""
    keys = {key: value for key, value in keys.items() if value is not None}
    keys["mesh"] = load_mesh(keys, folder)
    _check_medium(keys)
    if isinstance(keys.get("flow"), list):
        keys["flow"] = [_flow(own, f"flow[{i}]", folder) for i, own in enumerate(keys["flow"], 1)]
    keys["traffic"] = _traffic(_shared_traffic(keys), "traffic", folder)
    if type(rate := as_number(keys.get("loss"))) in (int, float):
        keys["mesh"] = replace(keys["mesh"], loss=float(rate) or None)
        del keys["loss"]
    return keys


def load_mesh(keys: Table, folder: Path) -> Mesh:
    """A scenario's mesh. Its map is read into it, so that no node or replay needs the file."""
    mesh = convert(mesh_table(keys["mesh"]), Mesh, folder, "mesh")
    if mesh.drawn_with is not None:
        raise InputError("unknown key mesh.drawn_with; did you mean 'seed'?")
    run_seed = convert({key: keys[key] for key in keys.keys() & {"seed"}}, Scenario).seed
    mesh = replace(mesh, drawn_with=run_seed if mesh.seed is None else mesh.seed)
    if sum(form is not None for form in (mesh.links, mesh.shape, mesh.file)) != 1:
        raise InputError("mesh: give exactly one of `links`, `shape` and `file` (--mesh)")
    if mesh.nodes and mesh.links is None:
        raise InputError("mesh.nodes: this key goes with `links`")
    if mesh.size and not mesh.shape:
        raise InputError("mesh.size: only a shape has a size")
    return _with_map(mesh, mesh.file) if mesh.file else mesh


def _with_map(mesh: Mesh, file: Path) -> Mesh:
    from relaynet.readers.maps import read_map  # which a node's process then never imports

    if not (file.suffix or os.path.lexists(file)):
        shapes = f"{', '.join(get_args(ShapeName))}, with sizes as in ring:10 and grid:3x4"
        raise InputError(f"mesh: {file.name!r:.60} is no file or shape; the shapes are {shapes}")
    found = read_map(file)
    return replace(
        mesh,
        nodes=tuple(PlacedNode(name, *at) if at else name for name, at in found.nodes.items()),
        links=tuple(link[:2] if link[2:] == (None, None) else Link(*link) for link in found.links),
        notes=tuple(f"{file.name}: {note}" for note in found.notes) or None,
    )


def with_tables_judged(scenario: Scenario) -> Scenario:
    """Set `named` on each table, by whether its first row's flow is other than left and right."""
    if not scenario.mesh:
        return scenario
    sides = set(FLOW_NAMES) - {str(entry.name).lower() for entry in scenario.flow}

    def judged(traffic: Flow | Traffic) -> Flow | Traffic:
        if not isinstance(traffic, Csv) or traffic.named is not None:
            return traffic
        from relaynet.readers.csv_trace import first_flow

        first = first_flow(traffic.file)
        return replace(traffic, named=first is not None and first.lower() not in sides)

    flows = (replace(own, traffic=own.traffic and judged(own.traffic)) for own in scenario.flow)
    return replace(scenario, traffic=judged(scenario.traffic), flow=tuple(flows))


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


def _flow(entry: object, key: str, folder: Path) -> object:
    if isinstance(entry, dict) and "traffic" in entry:
        return entry | {"traffic": _traffic(entry["traffic"], f"{key}.traffic", folder)}
    return entry


def _traffic(given: object, key: str, folder: Path) -> object:
    if isinstance(given, str):
        return recorded_table(given, folder, key)
    if isinstance(given, dict) and given.keys().isdisjoint({"kind", *FLOW_NAMES}):
        raise InputError(f"the key {key}.kind is missing")
    return with_kind(given)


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
