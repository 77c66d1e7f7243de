"""IPv4 and IPv6, up to the ports."""

import struct
from typing import Final

from relaynet.readers.headers.frame import Packet, Ports, number

TCP, UDP, SCTP = 6, 17, 132
_FRAGMENT: Final = 44
_OPTIONS: Final = (0, 43, 60)  # hop-by-hop, routing and destination
_IPV4: Final = struct.Struct(">BxHHHxB2x4s4s")
_IPV6: Final = struct.Struct(">4xHBx16s16s")
_PORTS: Final = struct.Struct(">HH")
# Where each header has its checksum, which offloading leaves unfinished. For UDP, the length is
# counted in, since 6LoWPAN may leave it out.
_UNSTEADY: Final = {TCP: slice(16, 18), UDP: slice(4, 8)}


def read_ip(data: bytes, missing: int) -> tuple[Packet, int]:
    """The packet, and where its payload starts. `missing` bytes of it were not captured."""
    version = data[0] >> 4
    if version == 4:
        first, size, ident, fragment, protocol, source, destination = _IPV4.unpack_from(data)
        at, is_later = 4 * (first & 0x0F), fragment & 0x1FFF
        if at < _IPV4.size:
            raise ValueError(at)
        datagram = (source, destination, ident) if fragment & 0x3FFF else None
    elif version == 6:
        size, protocol, source, destination = _IPV6.unpack_from(data)
        size = size and size + _IPV6.size
        protocol, at, ident, is_later = _extensions(data, protocol)
        datagram = None if ident is None else (source, destination, ident)
    else:
        raise ValueError(version)
    ports: Ports | None = None
    if not is_later:
        ports = _PORTS.unpack_from(data, at) if protocol in (TCP, UDP, SCTP) else (None, None)
    # Segmentation offload leaves the IP length 0. The frame's own then has to serve.
    size = size or len(data) + missing
    return Packet(source, destination, protocol, size, ports, datagram, data), at


def _extensions(data: bytes, protocol: int) -> tuple[int, int, int | None, int]:
    """The protocol after them and its start; in a fragment, the datagram's number and offset."""
    at, ident, offset = _IPV6.size, None, 0
    while not offset and (protocol in _OPTIONS or protocol == _FRAGMENT):
        size = 8
        if protocol == _FRAGMENT:
            offset, ident = number(data, at + 2) >> 3, number(data, at + 4, 4)
        else:
            size += 8 * data[at + 1]
        protocol, at = data[at], at + size
    return protocol, at, ident, offset


def end_to_end_bytes(data: bytes) -> bytes:
    """What no router changes in an IP packet: IPv4's number and offset, and the payload."""
    packet, at = read_ip(data, 0)
    payload = bytearray(data[at : packet.size])
    if packet.ports and packet.protocol in _UNSTEADY:
        del payload[_UNSTEADY[packet.protocol]]
    return (data[4:8] if data[0] >> 4 == 4 else b"") + payload
