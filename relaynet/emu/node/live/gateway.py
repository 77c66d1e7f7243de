"""Joins an end node to the outside world, in a way that survives a kill.

Packets are journalled before the node sees them, so a replay injects the same ones in the same
slots. Deliveries are journalled before they go out, so a replay sends none of them twice.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from relaynet.core.frames import Packet
from relaynet.core.line import LEFT
from relaynet.core.slotted.end import EndNode
from relaynet.core.slotted.node import AnySlotNode
from relaynet.emu.node.live.journal import Journal
from relaynet.emu.node.live.port import Offer, Port
from relaynet.emu.node.live.tun import TunDevice
from relaynet.emu.node.live.udp import Entrance, Exit
from relaynet.limits import MAX_PAYLOAD
from relaynet.models.traffic import FedSource, Tun, Udp
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.results import ProcessStats
from relaynet.scenario.schema import Scenario


class Gateway:
    def __init__(
        self, traffic: Udp | Tun, node: EndNode, journal: Path, stats: ProcessStats
    ) -> None:
        assert isinstance(node.source, FedSource)
        self._node = node
        self._source = node.source
        self._limit = traffic.inlet
        self._stats = stats
        self._waiting: list[bytes] = []
        self._journal = Journal(journal)
        self._source.pending |= {
            slot: packets
            for slot, packets in self._journal.admitted.items()
            if slot > node.sent_through
        }
        self.port = _open_port(traffic, node.flow == LEFT, self._offer)

    def admit(self, slot: int) -> None:
        """Give the waiting packets to the slot that is about to run."""
        if self._waiting and slot <= self._node.conditions.last_slot:
            self._journal.note_admitted(slot, self._waiting)
            self._source.pending[slot] = self._waiting
        self._waiting = []

    def emit(self, packets: list[Packet]) -> None:
        fresh = [packet for packet in packets if packet.seq >= self._journal.emitted]
        if fresh:
            self._journal.note_emitted(fresh[-1].seq + 1)
        for packet in fresh:
            self.port.send(packet.payload)

    def forget_through(self, slot: int) -> None:
        """A checkpoint now covers everything up to `slot`."""
        self._journal.forget_through(slot)

    def close(self) -> None:
        self.port.close()
        self._journal.close()

    def _offer(self, payload: bytes) -> None:
        queued = len(self._waiting) + self._node.scheduler.q1 + self._node.scheduler.q2
        if queued < self._limit and len(payload) <= MAX_PAYLOAD:
            self._waiting.append(payload)
        else:
            self._stats.overflow += 1


@contextmanager
def open_gateway(
    scenario: Scenario, node: AnySlotNode, directory: RunDirectory, stats: ProcessStats
) -> Iterator[Gateway]:
    assert isinstance(scenario.traffic, Udp | Tun) and isinstance(node, EndNode)
    journal = directory.node_file(node.id, "journal")
    with closing(Gateway(scenario.traffic, node, journal, stats)) as gateway:
        yield gateway


async def check_ports(traffic: Udp | Tun) -> None:
    """Raise now what an end node would raise when it starts."""
    for is_left in (True, False):
        _open_port(traffic, is_left, lambda _: None).close()


def _open_port(traffic: Udp | Tun, is_left: bool, offer: Offer) -> Port:
    if isinstance(traffic, Tun):
        return TunDevice(traffic.left if is_left else traffic.right, traffic.mtu, offer)
    return Entrance(traffic.listen, offer) if is_left else Exit(traffic.target, offer)
