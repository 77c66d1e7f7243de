"""Joins an end node to the outside world, in a way that survives a kill.

Packets are journalled before the node sees them, so a replay injects the same ones in the same
slots. Deliveries are journalled before they go out, so a replay sends none of them twice.
"""

from collections.abc import Callable
from typing import Final

from relaynet.core.radio.records import RadioStep
from relaynet.core.radio.station import Station
from relaynet.core.slotted.end import EndNode
from relaynet.core.slotted.node import Step
from relaynet.emu.node.live.journal import Journal
from relaynet.emu.node.live.port import Offer, Port
from relaynet.emu.node.live.tun import TunDevice
from relaynet.emu.node.live.udp import Entrance, Exit
from relaynet.limits import MAX_PAYLOAD
from relaynet.models.traffic import FedSource, Tun, Udp
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.results import ProcessStats
from relaynet.scenario.nodes import AnyNode
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import live_ends, live_flows, live_traffic

_LOST_IN_FORMAT_3: Final = (
    "this run began under an earlier release; packets that were then under way on other hosts "
    "count as delivered, but their bytes are lost"
)


class Gateway:
    """On a real radio, what is said here of slots holds for ticks."""

    def __init__(
        self, scenario: Scenario, node: AnyNode, directory: RunDirectory, stats: ProcessStats
    ) -> None:
        traffic, is_left = live_traffic(scenario), node.id == live_ends(scenario)[0]
        there, back = live_flows(scenario)
        self._sent_flow, self._received_flow = (there, back) if is_left else (back, there)
        source, injected = _source_of(node, self._sent_flow)
        assert traffic and isinstance(source, FedSource)
        self.on_offer: Callable[[], None] = lambda: None
        self._node = node
        self._source = source
        self._limit = traffic.inlet
        self._stats = stats
        self._waiting: list[bytes] = []
        self._journal = Journal(directory.node_file(node.id, "journal"))
        self._source.pending |= {
            slot: list(packets)
            for slot, packets in self._journal.admitted.items()
            if slot > injected
        }
        self.last_admitted = max(self._journal.admitted, default=-1)
        self.port = _open_port(traffic, is_left, self._offer)

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting)

    def admit(self, slot: int, is_draining: bool, most: int | None = None) -> None:
        """Give the waiting packets, or the first `most` of them, to a slot that has yet to run."""
        packets = self._waiting[:most]
        del self._waiting[:most]
        if packets and not is_draining:
            self._journal.note_admitted(slot, packets)
            self._source.pending[slot], self.last_admitted = list(packets), slot

    def emit(self, step: Step | RadioStep) -> None:
        """Send out the packets that the node has delivered, unless an earlier process did."""
        fresh = self._of_tick(step) if isinstance(step, RadioStep) else self._of_slot(step)
        for payload in fresh:
            self.port.send(payload)

    def forget_through(self, slot: int) -> None:
        """A checkpoint now covers everything up to `slot`."""
        self._journal.forget_through(slot)

    def close(self) -> None:
        self.port.close()
        self._journal.close()

    def _of_slot(self, step: Step) -> list[bytes]:
        fresh = [packet for packet in step.delivered if packet.seq >= self._journal.emitted]
        if fresh:
            self._journal.note_emitted(fresh[-1].seq + 1)
        return [packet.payload for packet in fresh]

    def _of_tick(self, step: RadioStep) -> list[bytes]:
        journal, record = self._journal, step.record
        payloads = [payload for flow, payload in step.delivered if flow == self._received_flow]
        if not payloads or record.tick < journal.emitted_tick:
            return []
        # The rest concerns a run of format 3, which went by numbers. See `format3`.
        if any(seq < journal.emitted for _, seq in record.received):
            return []
        journal.note_emitted_tick(record.tick + 1)
        if not all(map(any, payloads)):
            self.port.warning = _LOST_IN_FORMAT_3
        return list(filter(any, payloads))

    def _offer(self, payload: bytes) -> None:
        admitted = sum(map(len, self._source.pending.values()))
        queued = len(self._waiting) + admitted + self._node.queued[self._sent_flow]
        if queued < self._limit and len(payload) <= MAX_PAYLOAD:
            self._waiting.append(payload)
            self.on_offer()
        else:
            self._stats.overflow += 1


async def check_ports(traffic: Udp | Tun) -> None:
    """Raise now what an end node would raise when it starts."""
    for is_left in (True, False):
        _open_port(traffic, is_left, lambda _: None).close()


def _source_of(node: AnyNode, flow: int) -> tuple[object, int]:
    """An end node's source, and the last slot whose packets it has injected."""
    if isinstance(node, EndNode):
        return node.source, node.sent_through
    assert isinstance(node, Station)
    return next(s.traffic for s in node.forwarder.sources if s.flow.number == flow), node.tick


def _open_port(traffic: Udp | Tun, is_left: bool, offer: Offer) -> Port:
    if isinstance(traffic, Tun):
        return TunDevice(traffic.left if is_left else traffic.right, traffic.mtu, offer)
    return Entrance(traffic.listen, offer) if is_left else Exit(traffic.target, offer)
