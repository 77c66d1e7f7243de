"""IP fragments in an export, where only one row of each datagram has its ports.

That row is the last if Wireshark reassembled the datagram, and otherwise the first. No usual column
marks the others. But a host sends a datagram's fragments in a row, and all but the last are as long
as its link allows, so that is how they are known.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Final

from relaynet.readers.capture_files import NANOSECONDS
from relaynet.readers.conversations import Endpoint

_SHORTEST_FULL: Final = 500  # bytes; hardly any link splits packets into less
_LONGEST_GAP: Final = NANOSECONDS // 10
# Long packets of another protocol also lack ports, and a few of them fit the pattern by chance.
_SHARE_THAT_FITS: Final = 0.9


@dataclass(slots=True)
class Exported:
    """A row's packet."""

    time: int
    size: int
    protocol: str  # "" if no column tells
    sender: Endpoint
    receiver: Endpoint
    feedback: str | None

    @property
    def has_ports(self) -> bool:
        return self.sender.port is not None


def join_fragments(packets: Sequence[Exported]) -> Iterator[str]:
    """Give each fragment the ports of its datagram, and say so. `packets` are in order of time."""
    by_hosts: dict[object, list[Exported]] = {}
    for packet in packets:
        if packet.feedback != "TCP":  # It sends segments that fit.
            by_hosts.setdefault((packet.sender.address, packet.receiver.address), []).append(packet)
    joined = in_doubt = 0
    for sent in by_hosts.values():
        full = max(packet.size for packet in sent)
        if full >= _SHORTEST_FULL and any(packet.has_ports for packet in sent):
            joined += _join(sent, full)
            in_doubt += sum(packet.size == full and not packet.has_ports for packet in sent)
    if joined:
        yield (
            "rows without ports that look like IP fragments count with the rest of their"
            f" datagrams ({joined:,})"
        )
    if in_doubt:
        yield (
            "long rows without ports count apart from those with ports, though they may be IP"
            f" fragments; the capture itself would tell ({in_doubt:,})"
        )


def _join(sent: Sequence[Exported], full: int) -> int:
    """Return how many packets took ports."""
    datagrams = [
        train
        for train in _trains(sent, full)
        if len(train) > 1 and (train[0].has_ports or train[-1].has_ports)
    ]
    fitting = sum(packet.size == full for datagram in datagrams for packet in datagram)
    if fitting < _SHARE_THAT_FITS * sum(packet.size == full for packet in sent):
        return 0
    for datagram in datagrams:
        known = datagram[0] if datagram[0].has_ports else datagram[-1]
        for packet in datagram:
            packet.protocol, packet.feedback = known.protocol, known.feedback
            packet.sender, packet.receiver = known.sender, known.receiver
    return sum(len(datagram) - 1 for datagram in datagrams)


def _trains(sent: Sequence[Exported], full: int) -> Iterator[list[Exported]]:
    """Split the packets into runs that could be one datagram, with ports at one end at most."""
    train: list[Exported] = []
    for packet in sent:
        is_late = train and packet.time - train[-1].time > _LONGEST_GAP
        if is_late or (train and train[0].has_ports and packet.has_ports):
            yield train
            train = []
        train.append(packet)
        if packet.size < full or (packet.has_ports and len(train) > 1):
            yield train
            train = []
    yield train
