"""Ethernet, PPP, and the tags and labels that come between them and IP."""

from typing import Final

from relaynet.readers.conversations import LATER_PIECES
from relaynet.readers.headers.frame import (
    Frame,
    Layer,
    Next,
    Skipped,
    Unreadable,
    number,
)

ETHERTYPES: Final = {
    **dict.fromkeys((0x0800, 0x86DD), "ip"),
    **dict.fromkeys((0x8100, 0x88A8, 0x9100, 0x9200, 0x9300), "vlan"),
    **dict.fromkeys((0x8847, 0x8848), "mpls"),
    0x4305: "batman-adv",
    0x6558: "ethernet",
    0x880B: "ppp",
    0x8864: "pppoe",
    0x8870: "llc",
    0x88E7: "backbone bridge",
}
_LOWPAN: Final = 0xA0ED  # RFC 7973
# A network's own upkeep. Any other type may hold traffic.
_UPKEEP: Final = {
    0x0806: "ARP",
    0x0842: "Wake-on-LAN",
    0x8035: "RARP",
    0x8808: "flow control",
    0x8809: "LACP",
    0x8863: "PPPoE discovery",
    0x888E: "EAPOL",
    0x88CC: "LLDP",
    0x88F7: "PTP",
    0x8902: "CFM",
    0x890D: "802.11 management",
    0x893A: "IEEE 1905",
    0x9000: "loop detection",
}
_UPKEEP_SAPS: Final = (0x42, 0xFE)  # spanning tree and IS-IS
_LLC_TESTS: Final = (0xAF, 0xBF, 0xE3, 0xF3)  # XID and TEST, with which a station announces itself
_LONGEST_802_3: Final = 1500  # Up to here, the type field is a length.
SNAP: Final = b"\xaa\xaa\x03"
_PPP_PROTOCOLS: Final = {0x21: "ip", 0x57: "ip", 0x281: "mpls", 0x283: "mpls"}
# (type, version): the length of the header, for broadcast, unicast and four-address unicast
_BATMAN_DATA: Final = {
    (0x01, 15): 14,
    (0x40, 15): 10,
    (0x42, 15): 18,
    (0x04, 14): 14,
    (0x03, 14): 10,
    (0x09, 14): 18,
}
_BATMAN_FRAGMENT: Final = (0x41, 15)


def by_ethertype(kind: int, data: bytes) -> Next:
    if layer := ETHERTYPES.get(kind):
        return layer, data
    if kind <= _LONGEST_802_3:
        return "llc", data
    if kind == _LOWPAN:
        return "6lowpan by ethertype", data
    if kind in _UPKEEP:
        raise Skipped(f"{_UPKEEP[kind]} frames")
    raise Unreadable("MACsec frames" if kind == 0x88E5 else f"EtherType {kind:#06x} frames")


def _ethernet(frame: Frame, data: bytes) -> Next:
    frame.crossed(data[6:12], data[:6])
    return by_ethertype(data[12] << 8 | data[13], data[14:])


def _vlan(frame: Frame, data: bytes) -> Next:
    return by_ethertype(number(data, 2), data[4:])


def _llc(frame: Frame, data: bytes) -> Next:
    if data[0] == data[1] == 0x06:
        return "ip", data[3:]
    if data.startswith(SNAP):
        vendor, kind = number(data, 3, 3), number(data, 6)
        if vendor in (0, 0xF8):  # RFC 1042 and 802.1H
            return by_ethertype(kind, data[8:])
        if vendor == 0x0080C2 and kind in (1, 7):  # bridged Ethernet, RFC 2684
            return "ethernet", data[10:]
    if data.startswith(SNAP) or data[0] in _UPKEEP_SAPS or data[2] in _LLC_TESTS:
        raise Skipped("LLC frames without IP")
    raise Unreadable("frames with an unknown LLC header")


def _ppp(frame: Frame, data: bytes) -> Next:
    if data[0] in (0x0F, 0x8F):  # Cisco's HDLC is found under PPP's link types too.
        return by_ethertype(number(data, 2), data[4:])
    data = data.removeprefix(b"\xff\x03")
    size = 1 if data[0] & 1 else 2  # The protocol's number may be compressed.
    protocol = number(data, 0, size)
    if protocol in _PPP_PROTOCOLS:
        return _PPP_PROTOCOLS[protocol], data[size:]
    if protocol >= 0x8000:
        raise Skipped("PPP control frames")
    raise Unreadable(f"PPP frames of protocol {protocol:#06x}")


def _mpls(frame: Frame, data: bytes) -> Next:
    """Nothing names what is under the last label: IP, or Ethernet with or without control word."""
    is_last, data = data[2] & 1, data[4:]
    if not is_last:
        return "mpls", data
    version = data[0] >> 4
    stated = number(data, 2) if version == 4 else number(data, 4) + 40
    if version in (4, 6) and stated == len(data) + frame.missing:
        return "ip", data
    for start in (4, 0) if version == 0 else (0,):
        if int.from_bytes(data[start + 12 : start + 14]) in ETHERTYPES and not _is_ipv4(data):
            return "ethernet", data[start:]
    if version in (4, 6):
        return "ip", data
    raise Unreadable("MPLS frames without IP")


def _is_ipv4(data: bytes) -> bool:
    """By its checksum: the header's 16-bit words add up to a multiple of 0xFFFF."""
    return data[0] == 0x45 and int.from_bytes(data[:20]) % 0xFFFF == 0


def _batman(frame: Frame, data: bytes) -> Next:
    if (data[0], data[1]) == _BATMAN_FRAGMENT:
        data = data[20:]
        if (data[0], data[1]) not in _BATMAN_DATA:
            raise Skipped(LATER_PIECES)
    if size := _BATMAN_DATA.get((data[0], data[1])):
        return "ethernet", data[size:]
    raise Skipped("batman-adv routing and coded frames")


LAYERS: Final[dict[str, Layer]] = {
    "ethernet": _ethernet,
    "vlan": _vlan,
    "backbone bridge": lambda frame, data: ("ethernet", data[4:]),
    "llc": _llc,
    "ppp": _ppp,
    "pppoe": lambda frame, data: ("ppp", data[6:]),
    "mpls": _mpls,
    "batman-adv": _batman,
}
