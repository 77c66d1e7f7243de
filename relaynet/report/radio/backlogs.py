"""Where each packet is: at a node from its arrival there, until the next hop decodes it."""

from collections import Counter
from collections.abc import Iterator, Mapping

from relaynet.core.radio.records import Label
from relaynet.core.topology import Topology
from relaynet.report.radio.tally import Tally
from relaynet.report.radio.window import Window
from relaynet.rundir.air import AirFrame, LogRecord


class Backlogs:
    """Follows the packets through the logs, for the nodes' tallies and for the window."""

    def __init__(self, topology: Topology, tallies: Mapping[int, Tally], window: Window) -> None:
        self._topology, self._tallies, self._window = topology, tallies, window
        self._flows = {route.name: flow for flow, route in enumerate(topology.routes)}
        self._injected = Counter[int]()  # by node
        # By node, and then by flow and number: when each packet came, or its last frame ended.
        self._last_seen: dict[int, dict[tuple[int, int], int]] = {node: {} for node in tallies}

    def add_record(self, record: LogRecord) -> None:
        node, tick = record.node, record.tick
        for name, seq in self._arrivals(record):
            self._enter(node, tick, self._flows[name], seq)
            is_dropped = (name, seq) in record.dropped
            self._window.add_arrival(node, tick, self._flows[name], seq, is_dropped)
        for name, seq in record.received:
            flow = self._flows[name]
            self._leave(self._topology.previous_hops[node][flow], tick, flow, seq)
            if flow in self._topology.next_hops[node]:
                self._enter(node, tick, flow, seq)
        for name, seq in record.dropped:
            self._leave(node, tick, self._flows[name], seq)

    def add_frame(self, frame: AirFrame) -> None:
        here = self._last_seen[frame.sender]
        for packet in frame.packets:
            if (packet.flow, packet.seq) in here:
                here[packet.flow, packet.seq] = frame.header.end

    def write_off(self, node: int, packets: Mapping[int, int]) -> None:
        """At the end, take out so many unrepaired packets of each flow.

        No log says that a packet was lost for good, as no node knows. But packets leave a node in
        order, so the lost are the oldest that it still seems to have.
        """
        left, lost = Counter(packets), []
        for (flow, seq), tick in self._last_seen[node].items():
            if left[flow] > 0:
                left[flow] -= 1
                lost.append((tick, flow, seq))
        for tick, flow, seq in sorted(lost):
            self._leave(node, tick, flow, seq)
            self._window.add_unrepaired(node, tick, flow, seq)

    def _arrivals(self, record: LogRecord) -> Iterator[Label]:
        """A line's log does not name them, since an end has only one flow to number."""
        yield from record.injected
        for _ in record.sizes if self._topology.is_line else ():
            (flow,) = self._topology.next_hops[record.node]
            yield self._topology.routes[flow].name, self._injected[record.node]
            self._injected[record.node] += 1

    def _enter(self, node: int, tick: int, flow: int, seq: int) -> None:
        self._last_seen[node][flow, seq] = tick
        self._change(node, tick, flow, 1)

    def _leave(self, node: int, tick: int, flow: int, seq: int) -> None:
        if self._last_seen[node].pop((flow, seq), None) is not None:
            self._change(node, tick, flow, -1)

    def _change(self, node: int, tick: int, flow: int, by: int) -> None:
        self._tallies[node].backlog[flow if self._topology.is_line else 0].change(tick, by)
