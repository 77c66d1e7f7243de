"""Link types, and the headers that a capturing host puts before a frame.

The numbers and layouts are those of https://www.tcpdump.org/linktypes.html.
"""

import struct
from typing import Final

from relaynet.readers.headers.frame import Frame, Layer, Next, Skipped, Unreadable
from relaynet.readers.headers.wired import by_ethertype

# link type: (the first layer, the bytes before it)
_LINK_TYPES: Final = {
    **dict.fromkeys((0, 108), ("raw", 4)),  # loopback
    **dict.fromkeys((12, 14, 101, 228, 229), ("raw", 0)),
    **dict.fromkeys((9, 50, 104), ("ppp", 0)),
    **dict.fromkeys((149, 258), ("pktap", 0)),  # macOS itself writes 149.
    1: ("ethernet", 0),
    51: ("pppoe", 0),
    105: ("802.11", 0),
    113: ("cooked", 0),
    119: ("prism", 0),
    127: ("radiotap", 0),
    163: ("prism", 0),
    192: ("ppi", 0),
    195: ("802.15.4 with fcs", 0),
    204: ("ppp", 1),
    215: ("802.15.4 with fcs", 6),
    230: ("802.15.4", 0),
    239: ("nflog", 0),
    276: ("cooked 2", 0),
    283: ("802.15.4 tap", 0),
}
# Devices, by Linux's ARPHRD number, whose frames keep their own header under a cooked one.
_RADIO_DEVICES: Final = {801: "802.11", 802: "prism", 803: "radiotap", 804: "802.15.4"}
_NETLINK: Final = 824
_FOR_ANOTHER_HOST, _OUTGOING = 3, 4
_NFLOG_DEVICES: Final = (4, 5)
_NFLOG_PAYLOAD: Final = 9


def by_link_type(link_type: int, data: bytes) -> Next:
    if link_type not in _LINK_TYPES:
        raise Unreadable(f"packets of link type {link_type}")
    layer, start = _LINK_TYPES[link_type]
    return layer, data[start:]


def _raw(frame: Frame, data: bytes) -> Next:
    if data[0] >> 4 not in (4, 6):
        raise Unreadable("packets that are not IP")
    return "ip", data


def _cooked(frame: Frame, data: bytes) -> Next:
    direction, device, length, address, ethertype = struct.unpack_from(">3H8sH", data)
    frame.is_outgoing, frame.is_overheard = direction == _OUTGOING, direction == _FOR_ANOTHER_HOST
    frame.came_from = address[:length]
    return _by_device(device, ethertype, data[16:])


def _cooked_2(frame: Frame, data: bytes) -> Next:
    ethertype, frame.interface, device, length, address = struct.unpack_from(">H2x4sHxB8s", data)
    frame.came_from = address[:length]
    return _by_device(device, ethertype, data[20:])


def _by_device(device: int, ethertype: int, data: bytes) -> Next:
    if device in _RADIO_DEVICES and ethertype not in (0x0800, 0x86DD):
        return _RADIO_DEVICES[device], data
    if device == _NETLINK:
        raise Skipped("netlink messages")
    return by_ethertype(ethertype, data)


def _nflog(frame: Frame, data: bytes) -> Next:
    at = 4
    while at < len(data) or frame.missing:
        size, kind = struct.unpack_from(f"{frame.record.byte_order}HH", data, at)
        if size < 4:
            raise ValueError(size)
        if kind == _NFLOG_PAYLOAD:
            return "raw", data[at + 4 : at + size]
        if kind in _NFLOG_DEVICES:
            frame.interface = frame.interface[-4:] + data[at + 4 : at + 8]
        at += size + -size % 4
    raise Skipped("NFLOG records without a packet")


def _pktap(frame: Frame, data: bytes) -> Next:
    order = ">" if data.startswith(b"\0\0") else "<"
    size, has_packet, link_type = struct.unpack_from(f"{order}III", data)
    if not has_packet:
        raise Skipped("PKTAP records without a packet")
    frame.interface = data[12:36].partition(b"\0")[0]
    return by_link_type(link_type, data[size:])


LAYERS: Final[dict[str, Layer]] = {
    "raw": _raw,
    "cooked": _cooked,
    "cooked 2": _cooked_2,
    "nflog": _nflog,
    "pktap": _pktap,
}
