"""One UDP packet in every wrapping that relaynet opens, built from the specifications."""

import struct
import zlib

from tests.readers.captures import A6, B6, A, B, ipv4, ipv6, udp

INNER = ipv4(A, B, udp(40007, 40009, 72))  # 100 bytes
INNER6 = ipv6(A6, B6, udp(40007, 40009, 52))
STATION, ACCESS_POINT, SERVER = (bytes([2, 0, 0, 0, 0, n]) for n in (1, 2, 3))
SNAP = b"\xaa\xaa\x03\0\0\0\x08\x00"
TO_DS, FROM_DS, RETRY, PROTECTED, HT = 0x01, 0x02, 0x08, 0x40, 0x80
h = bytes.fromhex


def ethernet(kind, body):
    return SERVER + STATION + kind.to_bytes(2) + body


def outer(protocol, body, **fields):
    return ethernet(0x0800, ipv4("198.51.100.1", "198.51.100.2", body, protocol, **fields))


def over_udp(port, body, **fields):
    return outer(17, struct.pack(">4H", 50000, port, len(body) + 8, 0) + body, **fields)


def pppoe(body):
    return h("11000001") + len(body).to_bytes(2) + body


def wifi(
    body, flags=TO_DS, sequence=1, qos=None, addresses=(ACCESS_POINT, STATION, SERVER), part=0
):
    header = bytes([0x08 if qos is None else 0x88, flags, 0, 0]) + b"".join(addresses[:3])
    header += struct.pack("<H", sequence << 4 | part) + b"".join(addresses[3:])
    if qos is not None:
        header += struct.pack("<H", qos) + bytes(4 if flags & HT else 0)
    return header + body


def with_fcs(frame):
    return frame + struct.pack("<I", zlib.crc32(frame))


def radiotap(frame, flags=0):
    return struct.pack("<HHII4xQB", 0, 25, 0x80000003, 0, 1, flags) + frame


def ppi(link, frame, flags=0):
    return struct.pack("<HHIHHQH10x", 0, 32, link, 2, 20, 1, flags) + frame


def subframe(body):
    return SERVER + STATION + len(body).to_bytes(2) + body + bytes(-(14 + len(body)) % 4)


def mesh(extra):
    control = bytes([extra, 31, 0, 0, 0, 0]) + SERVER * extra
    addresses = ACCESS_POINT, STATION, SERVER, STATION
    return wifi(control + SNAP + INNER, TO_DS | FROM_DS, qos=0x100, addresses=addresses)


FRAME = ethernet(0x0800, INNER)
VXLAN = h("0800000000000700")
# name: (link type, frame)
WRAPPED = {
    "three vlans": (1, ethernet(0x88A8, h("0001 8100 0002 8100 0003 0800") + INNER)),
    "backbone bridge": (1, ethernet(0x88E7, bytes(4) + FRAME)),
    "pppoe in a vlan": (1, ethernet(0x8100, h("0001 8864") + pppoe(h("0021") + INNER))),
    "pppoe, ipv6": (1, ethernet(0x8864, pppoe(h("0057") + INNER6))),
    "mpls": (1, ethernet(0x8847, h("00010040 00020140") + INNER6)),
    "mpls pseudowire": (
        1,
        ethernet(0x8847, h("00020140 00000000") + h("00000c000001") * 2 + FRAME[12:]),
    ),
    "snap": (1, ethernet(108, SNAP + INNER)),
    "snap in a vlan": (1, ethernet(0x8100, h("0001 006c") + SNAP + INNER)),
    "batman-adv broadcast": (1, ethernet(0x4305, h("010f3200 00000001") + STATION + FRAME)),
    "batman-adv 14": (1, ethernet(0x4305, h("030e3201") + STATION + FRAME)),
    "ip in ip": (1, outer(4, INNER)),
    "6in4": (1, outer(41, INNER6)),
    "gre": (1, outer(47, h("0000 0800") + INNER)),
    "gre with options": (1, outer(47, h("b000 6558") + bytes(12) + FRAME)),
    "pptp": (1, outer(47, h("3081 880b 0068 0001") + bytes(8) + h("ff030021") + INNER)),
    "erspan 2": (1, outer(47, h("1000 88be 00000001 10000001 00000000") + FRAME)),
    "erspan 3": (1, outer(47, h("1000 22eb 00000001 20000001") + bytes(8) + FRAME)),
    "etherip": (1, outer(97, h("3000") + FRAME)),
    "vxlan": (1, over_udp(4789, VXLAN + FRAME)),
    "vxlan in vxlan": (1, over_udp(4789, VXLAN + over_udp(4789, VXLAN + FRAME))),
    "vxlan-gpe": (1, over_udp(4790, h("0c000001 00000700") + INNER)),
    "geneve": (1, over_udp(6081, h("01006558 00000700 01020300") + FRAME)),
    "gtp": (1, over_udp(2152, h("34ff006c 00000001 00000085 01100100") + INNER)),
    "l2tp": (1, over_udp(1701, h("4002 0070 0001 0001 ff030021") + INNER)),
    "ppp": (9, h("ff030021") + INNER),
    "ppp, compressed": (9, h("21") + INNER),
    "ppp in hdlc": (50, h("ff030057") + INNER6),
    "cisco hdlc": (104, h("0f000800") + INNER),
    "cooked llc": (113, h("0000 0001 0006") + bytes(8) + h("0004") + SNAP + INNER),
    "nflog": (239, h("02000000") + struct.pack("<HH3sxHH", 7, 10, b"in", 104, 9) + INNER),
    "pktap, raw": (258, struct.pack("<III", 156, 1, 101).ljust(156, b"\0") + INNER),
    "802.11": (105, wifi(SNAP + INNER)),
    "802.11, ht control": (105, wifi(SNAP + INNER, FROM_DS | HT, qos=5)),
    "802.11, aggregate": (105, wifi(subframe(SNAP + INNER), qos=0x80)),
    "802.11, padded": (127, radiotap(wifi(bytes(2) + SNAP + INNER, qos=0), 0x20)),
    "802.11, padded unsaid": (127, radiotap(wifi(bytes(2) + SNAP + INNER, qos=0))),
    "802.11, batman-adv": (105, wifi(SNAP[:6] + h("4305 400f3201") + STATION + FRAME, 0)),
    **{f"mesh, {n} more addresses": (127, radiotap(with_fcs(mesh(n)), 0x10)) for n in range(3)},
    "ppi, ethernet": (192, struct.pack("<HHI", 0, 8, 1) + FRAME),
    "ppi, 802.11": (192, ppi(105, with_fcs(wifi(SNAP + INNER)), 1)),
    "prism": (119, struct.pack("<II", 0x44, 144).ljust(144, b"\0") + wifi(SNAP + INNER)),
    "avs": (163, struct.pack(">II", 0x80211001, 64).ljust(64, b"\0") + wifi(SNAP + INNER)),
}

SHORT = h("4188 01 cdab 0200 0100")  # from address 1 to address 2
LONG = h("41cc 01 cdab 0200000000000002 0100000000000002")
PAYLOAD = bytes(10)
UDP = udp(40007, 40009, 10)
PORTS = h("f0 9c47 9c49 0000")
_SHORT_ENDS, _LONG_ENDS = ("fe80::ff:fe00:1", "fe80::ff:fe00:2"), ("fe80::1", "fe80::2")
_USUAL = (40007, 40009, 58)
# name: (802.15.4 frame without a checksum, (source, destination, the two ports, IPv6 length))
LOWPAN = {
    "uncompressed": (SHORT + h("41") + INNER6, (A6, B6, 40007, 40009, 100)),
    "short addresses": (SHORT + h("7a33 11") + UDP, (*_SHORT_ENDS, *_USUAL)),
    "long addresses": (LONG + h("7e33") + PORTS + PAYLOAD, (*_LONG_ENDS, *_USUAL)),
    "all inline": (SHORT + h("6000 00000000 11 40") + INNER6[8:40] + UDP, (A6, B6, *_USUAL)),
    "part inline": (
        SHORT + h("6a12 000000 11 0000000000000005 0006") + UDP,
        ("fe80::5", "fe80::ff:fe00:6", *_USUAL),
    ),
    "context": (LONG + h("72f7 00 00 11") + UDP, ("::1", "::2", *_USUAL)),
    "multicast 8": (LONG + h("7a3b 11 1a") + UDP, ("fe80::1", "ff02::1a", *_USUAL)),
    "multicast 32": (LONG + h("7a3a 11 05010003") + UDP, ("fe80::1", "ff05::1:3", *_USUAL)),
    "multicast 48": (
        LONG + h("7a39 11 0201ff000002") + UDP,
        ("fe80::1", "ff02::1:ff00:2", *_USUAL),
    ),
    "4-bit ports": (LONG + h("7e33 f7 12") + PAYLOAD, (*_LONG_ENDS, 0xF0B1, 0xF0B2, 58)),
    "8-bit port": (LONG + h("7e33 f1 9c47 05 0000") + PAYLOAD, (*_LONG_ENDS, 40007, 0xF005, 58)),
    "hop-by-hop": (
        LONG + h("7e33 e1 06 630400000100") + PORTS + PAYLOAD,
        (*_LONG_ENDS, 40007, 40009, 66),
    ),
    "fragment header": (
        LONG + h("7e33 e4 11 00 0000 00000007") + UDP,
        (*_LONG_ENDS, 40007, 40009, 66),
    ),
    "page 1": (LONG + h("f1 7e33") + PORTS + PAYLOAD, (*_LONG_ENDS, *_USUAL)),
    "routing headers": (
        LONG + h("f1 8101 0003 0004 8005 01 0100 7e33") + PORTS + PAYLOAD,
        (*_LONG_ENDS, *_USUAL),
    ),
    "tunnel": (LONG + h("7e33 ee 7e33") + PORTS + PAYLOAD, (*_LONG_ENDS, *_USUAL)),
    "mesh": (LONG + h("b5 0001 0002 50 01 7a33 11") + UDP, (*_SHORT_ENDS, *_USUAL)),
    "hc1": (LONG + h("42 fb e0 40 12 0000") + PAYLOAD, (*_LONG_ENDS, 0xF0B1, 0xF0B2, 58)),
    "hc1, udp whole": (LONG + h("42 fa 40") + UDP, (*_LONG_ENDS, *_USUAL)),
    "two networks": (h("0188 01 cdab 0200 cdab 0100 7a33 11") + UDP, (*_SHORT_ENDS, *_USUAL)),
    "2015, no network": (h("41ed") + LONG[5:] + h("7a33 11") + UDP, (*_LONG_ENDS, *_USUAL)),
    "2015, elements": (
        h("21ee") + LONG[2:] + h("020f 0000 003f 00f8 7a33 11") + UDP,
        (*_LONG_ENDS, *_USUAL),
    ),
}
