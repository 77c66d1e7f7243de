"""A mesh's faults and relays: by name in a file, and by number in a checked `Scenario`."""

from collections.abc import Callable
from typing import Final

from relaynet.models.faults import Independent
from relaynet.scenario.mesh.graph import graph_of
from relaynet.scenario.mesh.keys import Mesh
from relaynet.scenario.mesh.paths import links_among
from relaynet.scenario.schema import Loss, Scenario
from relaynet.scenario.tables import Table

_NODE_KEYS: Final = {
    "channel": ("node",),
    "outage": ("node",),
    "loss": ("from", "to"),
    "injected": ("node", "from"),
}


def by_number(keys: Table, mesh: Mesh) -> Table:
    return _with_nodes(keys, graph_of(mesh).number)


def by_name(keys: Table, mesh: Mesh) -> Table:
    names = graph_of(mesh).names
    return _with_nodes(keys, lambda number, key: names[int(str(number))])


def link_losses(scenario: Scenario) -> tuple[Loss, ...]:
    """What `mesh.loss` and the links' own losses come to, between the nodes that take part."""
    if (mesh := scenario.mesh) is None:
        return ()
    graph = graph_of(mesh)
    losses: list[Loss] = []
    for a, b in links_among(graph.neighbours, scenario.node_ids):
        own = graph.links[a, b].loss
        if rate := mesh.loss if own is None else own:
            losses += Loss(a, b, Independent(rate)), Loss(b, a, Independent(rate))
    return tuple(losses)


def written_losses(scenario: Scenario) -> tuple[Loss, ...]:
    """Those of [[loss]]. The links' own follow them."""
    return scenario.loss[: len(scenario.loss) - len(link_losses(scenario))]


def _with_nodes(keys: Table, translate: Callable[[object, str], object]) -> Table:
    """Anything of the wrong form is left for the schema to refuse."""

    def translated(entry: object, where: str, fields: tuple[str, ...]) -> object:
        if not isinstance(entry, dict):
            return entry
        given = [field for field in fields if entry.get(field) is not None]
        return entry | {field: translate(entry[field], f"{where}.{field}") for field in given}

    result = dict(keys)
    for name, fields in _NODE_KEYS.items():
        if isinstance(keys.get(name), list):
            entries = enumerate(keys[name], 1)
            result[name] = [translated(entry, f"{name}[{i}]", fields) for i, entry in entries]
    if isinstance(keys.get("relay"), dict):
        relays = keys["relay"].items()
        result["relay"] = {str(translate(node, f"relay.{node}")): own for node, own in relays}
    return result
