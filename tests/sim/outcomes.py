from typing import NamedTuple

from relaynet.rundir.summarise import line_figures


class Outcome(NamedTuple):
    figures: object
    relays: list
    busy: list


def outcome(scenario, driver):
    """All that a shortcut must have in common with the real nodes. None if it declines."""
    nodes = driver(scenario)
    if nodes is None:
        return None
    relays = [(n.ledger, n.repeats, n.dropped, dict(n.lost)) for n in nodes[1:-1]]
    return Outcome(line_figures(scenario, nodes), relays, [node.busy for node in nodes])
