"""From a captured frame to who sent how much to whom.

Only headers are unpacked, so a short snap length or a malformed payload does not lose a packet.
"""

import struct
from typing import Final, NamedTuple

from dpkt import ethernet, ip, ip6, pcap, sll, sll2

from relaynet.readers.capture_files import Record, fixed_fields

# Link headers that name what they carry, and the field that does so.
_TYPED_LINKS: Final = {
    pcap.DLT_EN10MB: (ethernet.Ethernet, "type"),
    pcap.DLT_LINUX_SLL: (sll.SLL, "ethtype"),
    pcap.DLT_LINUX_SLL2: (sll2.SLL2, "ethtype"),
}
# The bytes before the IP header on loopback and raw links. dpkt's names for these numbers depend on
# the system that it runs on.
_BARE_LINKS: Final = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
_VLAN_TYPES: Final = (0x8100, 0x88A8, 0x9100, 0x9200)
_IP_TYPES: Final = (ethernet.ETH_TYPE_IP, ethernet.ETH_TYPE_IP6)
_IP6_OPTIONS: Final = (ip.IP_PROTO_HOPOPTS, ip.IP_PROTO_ROUTING, ip.IP_PROTO_DSTOPTS)
_WITH_PORTS: Final = (ip.IP_PROTO_TCP, ip.IP_PROTO_UDP, ip.IP_PROTO_SCTP)

Ports = tuple[int, int] | tuple[None, None]


class Unreadable(Exception):
    """Says what kind of packet this is, to finish "packets ... are left out"."""


class IpPacket(NamedTuple):
    source: bytes
    destination: bytes
    protocol: int
    size: int  # with the IP header, and without the link's
    ports: Ports | None  # None in a fragment after the first
    datagram: int | None  # the number that a fragment shares with its fellows


def ip_packet(record: Record) -> IpPacket | None:
    """None if the frame carries something else, such as ARP."""
    try:
        data = _network_layer(record)
        if data is None or data[0] >> 4 not in (4, 6):
            return None
        # Segmentation offload leaves the IP length 0. The frame's own then has to serve.
        on_wire = len(data) + max(record.length - len(record.data), 0)
        return _ipv4(data, on_wire) if data[0] >> 4 == 4 else _ipv6(data, on_wire)
    except (struct.error, IndexError, ValueError):
        raise Unreadable("with headers that are malformed or cut by the snap length") from None


def _network_layer(record: Record) -> bytes | None:
    if record.link_type in _BARE_LINKS:
        return record.data[_BARE_LINKS[record.link_type] :]
    if record.link_type not in _TYPED_LINKS:
        known = "Ethernet, Linux cooked, loopback or raw IP"
        raise Unreadable(f"of link type {record.link_type}, which is not {known},")
    kind, field = _TYPED_LINKS[record.link_type]
    header = fixed_fields(kind, record.data)
    carried = getattr(header, field)
    while carried in _VLAN_TYPES:
        header = fixed_fields(ethernet.VLANtag8021Q, header.data)
        carried = header.type
    return header.data if carried in _IP_TYPES else None


def _ipv4(data: bytes, on_wire: int) -> IpPacket:
    header = fixed_fields(ip.IP, data)
    if header.hl < 5:
        raise ValueError(header.hl)
    ports = None if header.offset else _ports(header.p, data[4 * header.hl :])
    datagram = header.id if header.offset or header.mf else None
    return IpPacket(header.src, header.dst, header.p, header.len or on_wire, ports, datagram)


def _ipv6(data: bytes, on_wire: int) -> IpPacket:
    header = fixed_fields(ip6.IP6, data)
    size = header.__hdr_len__ + header.plen if header.plen else on_wire
    protocol, rest, datagram = header.nxt, header.data, None
    while protocol in (*_IP6_OPTIONS, ip.IP_PROTO_FRAGMENT):
        if protocol == ip.IP_PROTO_FRAGMENT:
            fragment = fixed_fields(ip6.IP6FragmentHeader, rest)
            protocol, rest, datagram = fragment.nxt, fragment.data, fragment.id
            if fragment.frag_off:
                return IpPacket(header.src, header.dst, protocol, size, None, datagram)
        else:
            options = fixed_fields(ip6.IP6OptsHeader, rest)
            protocol, rest = options.nxt, rest[8 * (options.len + 1) :]
    return IpPacket(header.src, header.dst, protocol, size, _ports(protocol, rest), datagram)


def _ports(protocol: int, data: bytes) -> Ports:
    if protocol not in _WITH_PORTS:
        return None, None
    if len(data) < 4:
        raise ValueError(data)
    return int.from_bytes(data[:2]), int.from_bytes(data[2:4])
