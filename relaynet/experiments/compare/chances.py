"""Where the routes and the traffic give coding a chance, and why they may give it none."""

from collections import Counter
from enum import Enum, auto

from relaynet.core.mates import Mates
from relaynet.core.topology import Topology
from relaynet.experiments.compare.candidates import NO_CODING
from relaynet.experiments.compare.results import Results


class Obstacle(Enum):
    NO_RELAY = auto()
    ONE_FLOW = auto()  # at each relay
    NO_OVERHEARING = auto()  # With it, some relay could code.
    NO_MATES = auto()


class Chances:
    """Only the flows that have packets count."""

    def __init__(self, results: Results) -> None:
        topology, runs = results.scenario.topology, results.runs[NO_CODING]
        self._topology = topology
        self._routes = [
            route
            for flow, route in enumerate(topology.routes)
            if any(run.flows[flow].offered for run in runs)
        ]
        self.coders = self._coders(topology.overhear)
        self.coders_with_overhearing = self._coders(overhear=True)

    @property
    def obstacle(self) -> Obstacle | None:
        """None if some relay can code."""
        if self.coders:
            return None
        flows_at = Counter(relay for route in self._routes for relay in route.nodes[1:-1])
        if not flows_at:
            return Obstacle.NO_RELAY
        if max(flows_at.values()) == 1:
            return Obstacle.ONE_FLOW
        return Obstacle.NO_OVERHEARING if self.coders_with_overhearing else Obstacle.NO_MATES

    def _coders(self, overhear: bool) -> list[int]:
        topology = Topology(self._topology.names, self._topology.links, (), self._routes, overhear)
        return list(filter(Mates(topology, topology.relay_ids).can_code, topology.relay_ids))
