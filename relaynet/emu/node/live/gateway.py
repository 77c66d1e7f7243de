"""Joins an end node to the outside world, in a way that survives a kill.

Packets are journalled before the node sees them, so a replay injects the same ones in the same
slots. Deliveries are journalled before they go out, so a replay sends none of them twice.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import msgpack

from relaynet.core.end import EndNode
from relaynet.core.frames import Packet
from relaynet.core.line import LEFT
from relaynet.core.node import AnyNode
from relaynet.emu.node.live.port import Offer, Port
from relaynet.emu.node.live.tun import TunDevice
from relaynet.emu.node.live.udp import Entrance, Exit
from relaynet.errors import InputError
from relaynet.limits import MAX_PAYLOAD
from relaynet.models.traffic import FedSource, Tun, Udp
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.disk import FORMAT, AppendFile, check_format, replace_file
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
        self._admitted: dict[int, list[bytes]] = {}  # by slot, since the checkpoint
        self._emitted = 0
        self._path = journal
        try:
            self._read_journal()
        except (AttributeError, KeyError, TypeError, ValueError, msgpack.UnpackException):
            raise InputError(f"cannot resume: {journal} is damaged") from None
        self._journal = self._rewrite_journal(after=node.spoken)
        self._source.pending |= self._admitted
        self._port = _open_port(traffic, node.flow == LEFT, self._offer)

    def admit(self, slot: int) -> None:
        """Give the waiting packets to the slot that is about to run."""
        if self._waiting and slot <= self._node.conditions.last_slot:
            self._note({"slot": slot, "packets": self._waiting})
            self._source.pending[slot] = self._admitted[slot] = self._waiting
        self._waiting = []

    def emit(self, packets: list[Packet]) -> None:
        fresh = [packet for packet in packets if packet.seq >= self._emitted]
        if fresh:
            self._emitted = fresh[-1].seq + 1
            self._note({"emitted": self._emitted})
        for packet in fresh:
            self._port.send(packet.payload)

    def forget_through(self, slot: int) -> None:
        """A checkpoint now covers everything up to `slot`."""
        self._journal.close()
        self._journal = self._rewrite_journal(after=slot)

    def close(self) -> None:
        self._port.close()
        self._journal.close()

    def _offer(self, payload: bytes) -> None:
        queued = len(self._waiting) + self._node.scheduler.q1 + self._node.scheduler.q2
        if queued < self._limit and len(payload) <= MAX_PAYLOAD:
            self._waiting.append(payload)
        else:
            self._stats.overflow += 1

    def _note(self, entry: dict[str, object]) -> None:
        self._journal.write(msgpack.packb(entry))
        self._journal.flush()

    def _read_journal(self) -> None:
        if not self._path.exists():
            return
        with self._path.open("rb") as file:
            entries = msgpack.Unpacker(file, max_buffer_size=0)  # It stops at a torn last entry.
            self._emitted = check_format(next(entries, None), self._path)["emitted"]
            for entry in entries:
                self._emitted = entry.get("emitted", self._emitted)
                if "slot" in entry:
                    self._admitted[entry["slot"]] = entry["packets"]

    def _rewrite_journal(self, after: int) -> AppendFile:
        self._admitted = {slot: kept for slot, kept in self._admitted.items() if slot > after}
        entries: list[dict[str, object]] = [{"format": FORMAT, "emitted": self._emitted}]
        entries += ({"slot": slot, "packets": kept} for slot, kept in self._admitted.items())
        data = b"".join(map(msgpack.packb, entries))
        replace_file(self._path, data)
        return AppendFile(self._path, keep=len(data))


@contextmanager
def open_gateway(
    scenario: Scenario, node: AnyNode, directory: RunDirectory, stats: ProcessStats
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
