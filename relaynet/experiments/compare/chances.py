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
        mates = self._mates(topology.overhear)
        self.coders = list(filter(mates.can_code, mates.topology.relay_ids))
        self.would_gain_by_overhearing = self._mates(overhear=True).mates != mates.mates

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
        return Obstacle.NO_OVERHEARING if self.would_gain_by_overhearing else Obstacle.NO_MATES

    def _mates(self, overhear: bool) -> Mates:
        topology = Topology(self._topology.names, self._topology.links, (), self._routes, overhear)
        return Mates(topology, topology.relay_ids)
