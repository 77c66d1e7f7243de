"""Frames as runs of earlier storage formats read them.

Format 2 differs from today in a few places only, which ask `Frame.is_format_2`.
"""

from collections.abc import Iterator
from typing import Final

from relaynet.readers.capture_files import Record
from relaynet.readers.headers.dissect import CUT_OR_MALFORMED, MALFORMED, Dissector
from relaynet.readers.headers.frame import Frame, number
from relaynet.readers.headers.ip import TCP, UDP, read_ip

# link type: (the length of its header, where that has an EtherType)
_LINKS: Final = {
    1: (14, 12),
    113: (16, 14),
    276: (20, 0),
    0: (4, None),
    108: (4, None),
    **dict.fromkeys((12, 14, 101, 228, 229), (0, None)),
}


class Format1Dissector(Dissector):
    """Finds the outermost IP packet, on a few link types."""

    def frames(self, record: Record) -> Iterator[Frame]:
        try:
            if data := _network_layer(record):
                missing = max(record.length - len(record.data), 0)
                yield Frame(record, self.air, missing, packet=read_ip(data, missing)[0])
            else:
                self.skipped["frames that the legacy reading does not open"] += 1
        except MALFORMED:
            self.unreadable[CUT_OR_MALFORMED] += 1


def _network_layer(record: Record) -> bytes | None:
    if record.link_type not in _LINKS:
        return None
    start, type_at = _LINKS[record.link_type]
    if type_at is not None:
        while (kind := number(record.data, type_at)) in (0x8100, 0x88A8, 0x9100, 0x9200):
            start, type_at = start + 4, start + 2
        if kind not in (0x0800, 0x86DD):
            return None
    return record.data[start:]


def bytes_compared_by_format_2(data: bytes) -> bytes:
    """An IP packet without its TTL and its checksums."""
    packet, at = read_ip(data, 0)
    changing = [(8, 9), (10, 12)] if data[0] >> 4 == 4 else [(7, 8)]
    if packet.ports and (checksum := {TCP: 16, UDP: 6}.get(packet.protocol)):
        changing.append((at + checksum, at + checksum + 2))
    kept = bytearray(data[: packet.size])
    for start, end in reversed(changing):
        del kept[start:end]
    return bytes(kept)
