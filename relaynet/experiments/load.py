"""Whether a network keeps up with its traffic. Comparisons and sweeps both go by this.

A network is overloaded if its backlog would keep growing, were the traffic to go on as it was. That
is so if some node needs longer to send its packets than the traffic lasts. The backlog at the end
cannot tell: a last burst or a long hold leaves one too, on a network with time to spare.
"""

from collections.abc import Sequence
from statistics import fmean
from typing import Final

from relaynet.core.records import NodeTotals
from relaynet.rundir.journeys import journeys
from relaynet.rundir.summarise import last_traffic_slot
from relaynet.scenario.schema import Scenario

# A node that only just keeps up is always busy, and still has a few packets when the traffic ends.
_OVERTIME: Final = 1.02
_FEW_PACKETS: Final = 5


def is_overloaded(scenario: Scenario, nodes: Sequence[NodeTotals]) -> bool:
    flows = journeys(scenario, nodes)
    backlog = sum(f.queued + f.delivery.packets - (f.delivery.before_drain or 0) for f in flows)
    if backlog <= _FEW_PACKETS:
        return False
    # Earlier formats did not count the time that a node was busy, so allow all of its run.
    is_counted = any(node.busy for node in nodes)
    # A backlog that has filled its buffer grows no more, and shows as drops.
    unbounded = (node for node in nodes if not any(flow.dropped for flow in node.each_flow()))
    needed = max((node.busy if is_counted else node.slot for node in unbounded), default=0)
    return needed > _OVERTIME * last_traffic_slot(scenario, nodes)


def is_mostly_overloaded(runs: Sequence[bool]) -> bool:
    """Given `is_overloaded` for each seed."""
    return fmean(runs) >= 0.5
