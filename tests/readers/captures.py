"""Builds captures byte by byte from the formats' specifications, without the parser under test."""

import ipaddress
import struct

A, B = "192.0.2.1", "192.0.2.2"
A6, B6 = "2001:db8::1", "2001:db8::2"
ETHERNET, RAW = 1, 101


def udp(source_port, port, size):
    return struct.pack(">HHHH", source_port, port, (size + 8) % 2**16, 0) + bytes(size)


def ipv4(source, target, body, protocol=17, datagram=0, fragment=0, length=None, options=b""):
    length = 20 + len(options) + len(body) if length is None else length
    first = 0x45 + len(options) // 4
    fields = struct.pack(">BBHHHBBH", first, 0, length, datagram, fragment, 64, protocol, 0)
    return fields + _packed(source) + _packed(target) + options + body


def ipv6(source, target, body, protocol=17):
    fields = struct.pack(">IHBB", 6 << 28, len(body), protocol, 64)
    return fields + _packed(source) + _packed(target) + body


def pcap(packets, link=RAW, order="<", nano=False, snap=2**18):
    """`packets` are (ticks, frame), in microseconds unless `nano`."""
    magic, per_second = (0xA1B23C4D, 10**9) if nano else (0xA1B2C3D4, 10**6)
    data = struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, snap, link)
    for ticks, frame in packets:
        kept = frame[:snap]
        data += (
            struct.pack(f"{order}IIII", *divmod(ticks, per_second), len(kept), len(frame)) + kept
        )
    return data


def block(kind, body, order="<"):
    length = struct.pack(f"{order}I", len(_padded(body)) + 12)
    return struct.pack(f"{order}I", kind) + length + _padded(body) + length


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link=RAW, order="<", resolution=6, offset=0):
    options = struct.pack(f"{order}HHB3xHHqHH", 9, 1, resolution, 14, 8, offset, 0, 0)
    return block(1, struct.pack(f"{order}HHI", link, 0, 0) + options, order)


def packet(ticks, frame, order="<", on=0, snap=2**18, options=b""):
    kept = frame[:snap]
    fields = struct.pack(f"{order}5I", on, *divmod(ticks, 2**32), len(kept), len(frame))
    return block(6, fields + _padded(kept) + options, order)


def pcapng(packets, link=RAW, order="<", nano=False, snap=2**18):
    start = section(order) + interface(link, order, 9 if nano else 6)
    return start + b"".join(packet(ticks, frame, order, snap=snap) for ticks, frame in packets)


def _packed(address):
    return ipaddress.ip_address(address).packed


def _padded(data):
    return data + bytes(-len(data) % 4)
