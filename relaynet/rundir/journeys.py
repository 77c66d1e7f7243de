"""What became of one flow's packets, from the totals of the nodes on its route."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

from relaynet.core import digests
from relaynet.core.records import Delivery, NodeTotals
from relaynet.scenario.schema import Scenario


class Journey:
    """Each packet is delivered, dropped, unrepaired or queued, once."""

    def __init__(self, flow: int, name: str, route: Sequence[NodeTotals]) -> None:
        self.flow = flow
        self.name = name
        self.source, self.sink = route[0], route[-1]
        self.stops = {node.node: node.flow(flow) for node in route}
        self.start = self.stops[self.source.node]
        self.delivery = self.stops[self.sink.node].delivery or Delivery()
        self.dropped = sum(stop.dropped for stop in self.stops.values())
        self.unrepaired_at: dict[int, int] = {}  # the node that let go of each
        self.queued_at: dict[int, int] = {}  # the last node that took each in
        seen = self.stops[self.sink.node].accepted
        for (node, here), (_, there) in reversed(list(pairwise(self.stops.items()))):
            self.unrepaired_at[node] = lost = max(here.forgotten - there.accepted, 0)
            self.queued_at[node] = here.accepted - here.dropped - lost - there.accepted
            # Killed nodes leave totals from different moments, and the source's may be the oldest.
            seen = max(here.accepted, seen + here.dropped + lost)
        self.injected = seen
        self.unrepaired = sum(self.unrepaired_at.values())

    @property
    def queued(self) -> int:
        return self.injected - self.delivery.packets - self.dropped - self.unrepaired

    @property
    def whole_delivery(self) -> Delivery | None:
        """None for a radio's run of format 3, which counted only pieces."""
        if self.sink.airtime and not self.sink.flows:
            return None
        return self.delivery.whole or self.delivery

    @property
    def whole_offered(self) -> int | None:
        if self.whole_delivery is None:
            return None
        return max(self.start.whole_offered or self.injected, self.whole_delivery.packets)

    @property
    def is_unchanged(self) -> bool | None:
        """Whether the sink got the source's bytes. None if it has not had the whole flow."""
        if not self.sink.flows:  # The source has sent its digest to the sink.
            return self.delivery.intact or (False if self.sink.ending == "done" else None)
        if self.queued or not self.source.ending:
            return None
        if self.unrepaired:  # Nobody knows which they were. The sink has checked each one's CRC.
            return True
        drops = (stop.dropped_digest for stop in self.stops.values())
        return reduce(digests.without, drops, self.start.digest) == self.delivery.digest


def journeys(scenario: Scenario, nodes: Sequence[NodeTotals]) -> list[Journey]:
    by_id = {node.node: node for node in nodes}
    return [
        Journey(flow, route.name, [by_id[node] for node in route.nodes])
        for flow, route in enumerate(scenario.topology.routes)
    ]
