"""The numbers behind the picture of a mesh."""

from typing import Any

from relaynet.report.overview import RunOverview
from relaynet.scenario.mesh.places import places
from relaynet.scenario.nodes import mates_of


def picture(overview: RunOverview) -> dict[str, Any] | None:
    """The nodes that take part come first, so that each has the `id` that it has elsewhere."""
    scenario = overview.run.scenario
    if scenario.topology.is_line:
        return None
    where, mates = places(scenario), mates_of(scenario)
    ids = {node: i for i, node in enumerate(dict.fromkeys([*scenario.node_ids, *where]))}
    ledgers = [overview.ledgers.get(node) for node in scenario.node_ids]
    return {
        "places": [where[node] for node in ids],
        "links": [(ids[a], ids[b]) for a, b in scenario.topology.links if a in ids and b in ids],
        "coded": [ledger.coded if ledger else 0 for ledger in ledgers],
        "relayed": [ledger.frames if ledger else 0 for ledger in ledgers],
        "canCode": [mates.can_code(node) for node in scenario.node_ids],
    }
