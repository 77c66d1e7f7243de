"""IP, and the tunnels that it may carry.

A port does not prove that a tunnel is there. So the outer packet counts unless a whole IP header is
found inside it.
"""

from collections.abc import Callable
from typing import Final

from relaynet.readers.headers.frame import Frame, Layer, Next, number
from relaynet.readers.headers.ip import UDP, read_ip
from relaynet.readers.headers.wired import by_ethertype

_Tunnel = Callable[[bytes], Next]
_L2TP: Final = 1701


def _ip(frame: Frame, data: bytes) -> Next:
    packet, at = read_ip(data, frame.missing)
    frame.found(packet)
    if packet.ports is None:
        return None
    if packet.protocol == UDP:
        # An L2TP server answers to its client's port. Other tunnels always send to their own.
        tunnel = _l2tp if packet.ports[0] == _L2TP else _BY_PORT.get(packet.ports[1])
        at += 8
    else:
        tunnel = _BY_PROTOCOL.get(packet.protocol)
    return tunnel(data[at : packet.size]) if tunnel else None


def _gre(data: bytes) -> Next:
    flags, kind = number(data, 0), number(data, 2)
    # A checksum, a key, a sequence number and PPTP's acknowledgement take 4 bytes each.
    data = data[4 + 4 * (flags & 0xB080).bit_count() :]
    if kind == 0x88BE:  # ERSPAN: type II has a sequence number and a header, and type I neither.
        return "ethernet", data[8 if flags & 0x1000 else 0 :]
    if kind == 0x22EB:  # ERSPAN type III
        return "ethernet", data[20 if data[11] & 1 else 12 :]
    return by_ethertype(kind, data)


def _vxlan(data: bytes) -> Next:
    if not data[0] & 0x08:
        return None
    if data[0] & 0x04:  # The generic extension names what it carries.
        return {1: "ip", 2: "ip", 3: "ethernet", 5: "mpls"}[data[3]], data[8:]
    return "ethernet", data[8:]


def _geneve(data: bytes) -> Next:
    return None if data[0] >> 6 else by_ethertype(number(data, 2), data[8 + 4 * data[0] :])


def _gtp(data: bytes) -> Next:
    if data[0] >> 4 != 3 or data[1] != 0xFF:  # Only version 1's G-PDU holds a user's packet.
        return None
    at = 12 if data[0] & 7 else 8
    while data[0] & 4 and data[at - 1]:  # Each extension ends with the type of the next.
        if not data[at]:
            return None
        at += 4 * data[at]
    return "ip", data[at:]


def _l2tp(data: bytes) -> Next:
    flags = number(data, 0)
    if flags & 0x800F != 2:  # Only version 2's data messages say how long they are.
        return None
    at = 6 + (2 if flags & 0x4000 else 0) + (4 if flags & 0x0800 else 0)
    return "ppp", data[at + (2 + number(data, at) if flags & 0x0200 else 0) :]


def _zep(frame: Frame, data: bytes) -> Next:
    """ZEP, in which 802.15.4 sniffers forward what they hear. The outer packet is not traffic."""
    if not data.startswith((b"EX\x01", b"EX\x02\x01")):
        return None
    frame.packet = None
    return "802.15.4 with fcs", data[16 if data[2] == 1 else 32 :]


_BY_PROTOCOL: Final[dict[int, _Tunnel]] = {
    4: lambda data: ("ip", data),
    41: lambda data: ("ip", data),
    47: _gre,
    97: lambda data: ("ethernet", data[2:]),
    137: lambda data: ("mpls", data),
}
_BY_PORT: Final[dict[int | None, _Tunnel]] = {
    _L2TP: _l2tp,
    2152: _gtp,
    4754: _gre,
    4789: _vxlan,
    4790: _vxlan,
    6081: _geneve,
    6635: lambda data: ("mpls", data),
    8472: _vxlan,  # Linux's default
    17754: lambda data: ("zep", data),
}
LAYERS: Final[dict[str, Layer]] = {"ip": _ip, "zep": _zep}
