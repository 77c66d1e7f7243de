"""Joins an end node to the outside world, in a way that survives a kill.

Packets are journalled before the node sees them, so a replay injects the same ones in the same
slots. Deliveries are journalled before they go out, so a replay sends none of them twice.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from relaynet.core.frames import Packet
from relaynet.core.line import LEFT_END
from relaynet.core.slotted.end import EndNode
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


class Gateway:
    """On a real radio, what is said here of slots holds for ticks."""

    def __init__(
        self, traffic: Udp | Tun, node: AnyNode, journal: Path, stats: ProcessStats
    ) -> None:
        source, injected = _source_of(node)
        assert isinstance(source, FedSource)
        self.on_offer: Callable[[], None] = lambda: None
        self._node = node
        self._source = source
        self._limit = traffic.inlet
        self._stats = stats
        self._waiting: list[bytes] = []
        self._journal = Journal(journal)
        self._source.pending |= {
            slot: list(packets)
            for slot, packets in self._journal.admitted.items()
            if slot > injected
        }
        self.last_admitted = max(self._journal.admitted, default=-1)
        self.port = _open_port(traffic, node.id == LEFT_END, self._offer)

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting)

    def admit(self, slot: int, is_draining: bool) -> None:
        """Give the waiting packets to a slot that has yet to run."""
        if self._waiting and not is_draining:
            self._journal.note_admitted(slot, self._waiting)
            self._source.pending[slot], self.last_admitted = list(self._waiting), slot
        self._waiting = []

    def emit(self, packets: Sequence[Packet]) -> None:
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
        admitted = sum(map(len, self._source.pending.values()))
        queued = len(self._waiting) + admitted + sum(self._node.queued)
        if queued < self._limit and len(payload) <= MAX_PAYLOAD:
            self._waiting.append(payload)
            self.on_offer()
        else:
            self._stats.overflow += 1


@contextmanager
def open_gateway(
    scenario: Scenario, node: AnyNode, directory: RunDirectory, stats: ProcessStats
) -> Iterator[Gateway]:
    assert isinstance(scenario.traffic, Udp | Tun)
    journal = directory.node_file(node.id, "journal")
    with closing(Gateway(scenario.traffic, node, journal, stats)) as gateway:
        yield gateway


async def check_ports(traffic: Udp | Tun) -> None:
    """Raise now what an end node would raise when it starts."""
    for is_left in (True, False):
        _open_port(traffic, is_left, lambda _: None).close()


def _source_of(node: AnyNode) -> tuple[object, int]:
    """An end node's source, and the last slot whose packets it has injected."""
    if isinstance(node, EndNode):
        return node.source, node.sent_through
    return node.forwarder.sources[0].traffic, node.tick


def _open_port(traffic: Udp | Tun, is_left: bool, offer: Offer) -> Port:
    if isinstance(traffic, Tun):
        return TunDevice(traffic.left if is_left else traffic.right, traffic.mtu, offer)
    return Entrance(traffic.listen, offer) if is_left else Exit(traffic.target, offer)
