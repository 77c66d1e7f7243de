import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final

import click

from relaynet.cli.scenario_options import ScenarioChoice, mesh_setting, scenario_options
from relaynet.cli.terminal import console, table
from relaynet.core.mates import Mates
from relaynet.errors import InputError
from relaynet.experiments.wording import counted
from relaynet.readers.formats import is_map
from relaynet.readers.piped import readable
from relaynet.scenario.mesh.graph import graph_of, some_of
from relaynet.scenario.mesh.keys import Mesh
from relaynet.scenario.mesh.paths import islands, links_among
from relaynet.scenario.mesh.shorthands import load_mesh
from relaynet.scenario.mesh.warnings import mesh_warnings
from relaynet.scenario.schema import Scenario
from relaynet.scenario.tables import mesh_table, override, read_table, scenario_file

_Facts = dict[str, Any]
_MOST_ISLANDS: Final = 20


@click.command()
@scenario_options
@click.option("--json", "as_json", is_flag=True, help="Print every node and link, as JSON.")
def command(choice: ScenarioChoice, as_json: bool) -> None:
    """Describe a mesh: its nodes, links and islands.

    SCENARIO may also be a map or a shape, as after --mesh. For a scenario, a shape, or a map with
    --calls, this adds each flow's route and the relays that can code.
    """
    mesh, scenario = _load(choice)
    facts = _map_facts(mesh) | (_route_facts(scenario) if scenario else {})
    for note in mesh_warnings(scenario) if scenario else facts["notes"]:
        click.echo(f"warning: {note}", err=True)
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    _print_map(facts)
    if scenario:
        _print_routes(facts)


def _load(choice: ScenarioChoice) -> tuple[Mesh, Scenario | None]:
    """The scenario is None if nothing gives the mesh its flows."""
    if choice.path and _stands_for_a_mesh(choice.path):
        choice = ScenarioChoice(None, {"mesh": mesh_setting(str(choice.path))} | choice.overrides)
    file = choice.path and scenario_file(choice.path)
    folder = file.parent if file else Path()
    keys = override(read_table(file) if file else {}, choice.overrides, folder)
    if keys.get("mesh") is None:
        problem = f"{file} has no [mesh]; " if file else ""
        raise InputError(f"{problem}name a map, a shape or a mesh's scenario")
    mesh = load_mesh(keys, folder)
    if not (mesh.shape or keys.keys() & {"calls", "flow", "traffic"}):
        return mesh, None
    # Without a radio there are still routes, which are the same on every one.
    return mesh, choice.load({} if "radio" in keys else {"radio.standard": "802.11a"})


def _stands_for_a_mesh(path: Path) -> bool:
    if os.path.lexists(path) or str(path) == "-":
        return is_map(readable(path))
    return "shape" in mesh_table(str(path))


def _map_facts(mesh: Mesh) -> _Facts:
    graph = graph_of(mesh)
    names = graph.names
    return {
        "nodes": list(names.values()),
        "links": [[names[a], names[b]] for a, b in links_among(graph.neighbours, names)],
        "islands": [[names[node] for node in island] for island in islands(graph.neighbours)],
        "notes": list(mesh.notes or ()),
    }


def _route_facts(scenario: Scenario) -> _Facts:
    topology = scenario.topology
    names, routes = topology.names, topology.routes
    mates = Mates(topology, topology.relay_ids).mates
    relays = [
        {
            "id": relay,
            "name": names[relay],
            "can_code": any(mates[relay].values()),
            "mates": {
                routes[flow].name: [routes[mate].name for mate in sorted(others)]
                for flow, others in mates[relay].items()
            },
        }
        for relay in topology.relay_ids
    ]
    flows = [{"name": route.name, "route": [names[k] for k in route.nodes]} for route in routes]
    return {"flows": flows, "relays": relays}


def _print_map(facts: _Facts) -> None:
    nodes, links, found = facts["nodes"], facts["links"], facts["islands"]
    click.echo(
        f"{counted(len(nodes), 'node')}, {counted(len(links), 'link')} "
        f"and {counted(len(found), 'island')}"
    )
    rows = []
    for number, island in enumerate(found[:_MOST_ISLANDS], 1):
        members = set(island)
        rows.append(
            [str(number), some_of(island), len(island), sum(a in members for a, _ in links)]
        )
    _print_table(("island", "names", "nodes", "links"), rows, text_columns=2)
    if len(found) > len(rows):
        click.echo(f"and {len(found) - len(rows):,} more; --json lists them all")


def _print_routes(facts: _Facts) -> None:
    flows, relays = facts["flows"], facts["relays"]
    rows = [[flow["name"], " > ".join(flow["route"]), len(flow["route"]) - 1] for flow in flows]
    _print_table(("flow", "route", "hops"), rows, text_columns=2)
    coders = [relay for relay in relays if relay["can_code"]]
    click.echo(f"\n{len(coders):,} of {counted(len(relays), 'relay')} can code")
    if coders:
        rows = [
            [relay["name"], len(relay["mates"]), sum(map(bool, relay["mates"].values()))]
            for relay in coders
        ]
        _print_table(("relay", "flows", "flows that it can code"), rows, text_columns=1)


def _print_table(header: Sequence[str], rows: list[list[Any]], text_columns: int) -> None:
    click.echo()
    console().print(table(header, rows, text_columns))
