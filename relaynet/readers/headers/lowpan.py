"""6LoWPAN (RFC 4944, 6282, 8025 and 8138): writes a compressed packet out as IPv6.

The addresses, protocol, ports and length are restored. Other fields are left 0, and so is a prefix
that the network shares as a context, since the frame does not hold it. The routing headers of RFC
8138 are passed over, as a tunnel's header is.
"""

from typing import Final

from relaynet.readers.headers.frame import Frame, Layer, Next, Packet, Piece, Unreadable, number
from relaynet.readers.headers.ip import TCP, UDP

_IPV6, _FRAGMENT = 41, 44
_PAGE_0, _PAGE_1 = 0xF0, 0xF1
_FIRST_FRAGMENT, _LATER_FRAGMENT = 0b11000, 0b11100
_RPL_INFORMATION: Final = 5  # The routing headers of lower types list addresses.
_LINK_LOCAL: Final = b"\xfe\x80" + bytes(6)
_SHORT_PREFIX: Final = b"\0\0\0\xff\xfe\0"  # makes an interface identifier of a 16-bit address
_EXTENSIONS: Final = {0: 0, 1: 43, 2: _FRAGMENT, 3: 60, 4: 135, 7: _IPV6}
# For each way to compress UDP's two ports, the bits sent of each, and what is added to those.
_PORT_BITS: Final = ((16, 16), (16, 8), (8, 16), (4, 4))
_PORT_BASES: Final = {16: 0, 8: 0xF000, 4: 0xF0B0}


class _Fields:
    """Reads fields one after another. They need not fall on whole bytes."""

    def __init__(self, data: bytes) -> None:
        self._data, self._bit = data, 0

    def bits(self, count: int) -> int:
        start, end = self._bit // 8, self._bit + count
        self._bit = end
        return number(self._data, start, (end + 7) // 8 - start) >> -end % 8 & (1 << count) - 1

    def take(self, size: int) -> bytes:
        return self.bits(8 * size).to_bytes(size)

    def peek(self) -> int:
        return self._data[self._bit // 8]

    def rest(self) -> bytes:
        return self._data[(self._bit + 7) // 8 :]


def _by_ethertype(frame: Frame, data: bytes) -> Next:
    if frame.is_format_2:
        raise Unreadable("6LoWPAN frames on Ethernet")
    return "6lowpan", data


def _lowpan(frame: Frame, data: bytes) -> Next:
    fields, size = _Fields(data), None
    source, destination = frame.hop
    if fields.peek() >> 6 == 0b10:  # A mesh header names the two ends of the path.
        _, short_source, short_destination, hops = map(fields.bits, (2, 1, 1, 4))
        fields.take(hops == 15)
        source = fields.take(2 if short_source else 8)
        destination = fields.take(2 if short_destination else 8)
    if fields.peek() == 0x50:  # a broadcast's sequence number
        fields.take(2)
    if fields.peek() >> 3 in (_FIRST_FRAGMENT, _LATER_FRAGMENT):
        kind, size, tag = map(fields.bits, (5, 11, 16))
        frame.piece = Piece((frame.hop, size, tag), is_first=kind == _FIRST_FRAGMENT)
        if kind == _LATER_FRAGMENT:  # It adds no bytes: the first one gives the whole size.
            frame.found(Packet(source, destination, _FRAGMENT, 0, None, None, b""))
            return None
    if fields.peek() in (_PAGE_0, _PAGE_1) and not frame.is_format_2 and fields.bits(8) == _PAGE_1:
        _pass_routing_headers(fields)
    if fields.peek() == 0x41:
        return "ip", fields.rest()[1:]
    return "ip", _expand(frame, fields, _identifier(source), _identifier(destination), size)


def _pass_routing_headers(fields: _Fields) -> None:
    while fields.peek() >> 6 == 0b10:
        _, is_elective, length, kind = map(fields.bits, (2, 1, 5, 8))
        if is_elective:
            fields.take(length)
        elif kind < _RPL_INFORMATION:
            fields.take((length + 1) * 2**kind)
        elif kind == _RPL_INFORMATION:  # Its length holds flags, which shorten its two fields.
            lacks_instance, has_short_rank = length >> 1 & 1, length & 1
            fields.take(3 - lacks_instance - has_short_rank)
        else:
            raise Unreadable(f"6LoWPAN frames with a routing header of type {kind}")


def _expand(
    frame: Frame, fields: _Fields, source: bytes, destination: bytes, size: int | None
) -> bytes:
    """The addresses are interface identifiers. `size` is that of a fragmented packet."""
    if fields.peek() == 0x42:
        headers = _hc1(fields, source, destination)
    elif fields.peek() >> 5 == 0b011:
        headers = _iphc(frame, fields, source, destination)
    else:
        raise Unreadable("802.15.4 payloads that are not 6LoWPAN (Zigbee's, say)")
    wrappers = 0
    while headers.is_tunnel:
        wrappers += len(headers.data)
        headers = _iphc(frame, fields, bytes(headers.data[16:24]), bytes(headers.data[32:40]))
    packet = headers.data + fields.rest()
    length = len(packet) + frame.missing if size is None else size - wrappers
    if not 40 <= length < 2**16:
        raise ValueError(length)
    packet[4:6] = (length - 40).to_bytes(2)
    return bytes(packet)


class _Headers:
    """An IPv6 header and those that follow it, each of which is named by the one before."""

    def __init__(self, source: bytes, destination: bytes) -> None:
        self.data = bytearray(b"\x60" + bytes(7) + source + destination)
        self.is_tunnel = False  # Another compressed IPv6 header follows.
        self._next_at = 6

    def add(self, protocol: int, header: bytes = b"") -> None:
        self.data[self._next_at] = protocol
        self._next_at = len(self.data)
        self.data += header


def _identifier(address: bytes) -> bytes:
    if len(address) == 8:
        return bytes([address[0] ^ 2]) + address[1:]
    if len(address) == 6:  # Ethernet's. As in Wireshark, no bit of it is flipped.
        return address[:3] + b"\xff\xfe" + address[3:]
    return _SHORT_PREFIX + address.rjust(2, b"\0")


def _iphc(frame: Frame, fields: _Fields, source: bytes, destination: bytes) -> _Headers:
    _, traffic_class, is_next_compressed, hop_limit = map(fields.bits, (3, 2, 1, 2))
    names_context, from_context, from_mode = map(fields.bits, (1, 1, 2))
    is_multicast, to_context, to_mode = map(fields.bits, (1, 1, 2))
    fields.take(names_context + (4, 3, 1, 0)[traffic_class])
    protocol = None if is_next_compressed else fields.bits(8)
    fields.take(hop_limit == 0)
    source = _unicast(fields, from_context, from_mode, source)
    if is_multicast:
        headers = _Headers(source, _multicast(fields, to_context, to_mode))
    else:
        headers = _Headers(source, _unicast(fields, to_context, to_mode, destination))
    if protocol is None:
        _next_headers(frame, fields, headers)
    else:
        headers.add(protocol)
    return headers


def _unicast(fields: _Fields, has_context: int, mode: int, identifier: bytes) -> bytes:
    if mode == 0:
        return bytes(16) if has_context else fields.take(16)
    if mode < 3:
        identifier = fields.take(8) if mode == 1 else _SHORT_PREFIX + fields.take(2)
    return (bytes(8) if has_context else _LINK_LOCAL) + identifier


def _multicast(fields: _Fields, has_context: int, mode: int) -> bytes:
    if has_context:
        return b"\xff" + fields.take(2) + bytes(9) + fields.take(4)
    if mode == 0:
        return fields.take(16)
    scope = b"\x02" if mode == 3 else fields.take(1)
    return b"\xff" + scope + fields.take({1: 5, 2: 3, 3: 1}[mode]).rjust(14, b"\0")


def _next_headers(frame: Frame, fields: _Fields, headers: _Headers) -> None:
    while fields.peek() >> 4 == 0b1110:
        _, kind, is_next_compressed = map(fields.bits, (4, 3, 1))
        if _EXTENSIONS[kind] == _IPV6:
            headers.is_tunnel = True
            return
        protocol = 0 if is_next_compressed else fields.bits(8)
        length = fields.bits(8)
        if _EXTENSIONS[kind] == _FRAGMENT and not frame.is_format_2:
            length = 6  # In this header alone, that byte is reserved.
        body = fields.take(length)
        body += bytes(-(len(body) + 2) % 8)
        headers.add(_EXTENSIONS[kind], bytes([protocol, len(body) // 8]) + body)
        if not is_next_compressed:
            return
    mark, lacks_checksum, mode = map(fields.bits, (5, 1, 2))
    if mark != 0b11110:
        raise ValueError(mark)
    headers.add(UDP, _udp(fields, _PORT_BITS[mode]))
    fields.take(0 if lacks_checksum else 2)


def _udp(fields: _Fields, port_bits: tuple[int, int]) -> bytes:
    ports = (_PORT_BASES[count] + fields.bits(count) for count in port_bits)
    return b"".join(port.to_bytes(2) for port in ports) + bytes(4)


def _hc1(fields: _Fields, source: bytes, destination: bytes) -> _Headers:
    """The older compression. Each flag says that a field is left out."""
    fields.take(1)
    elided = [fields.bits(1) for _ in range(4)]
    lacks_class, next_header, has_hc2 = map(fields.bits, (1, 2, 1))
    short_from, short_to, lacks_length, _ = map(fields.bits, (1, 1, 1, 5) if has_hc2 else (0,) * 4)
    fields.take(1)  # the hop limit
    known = (_LINK_LOCAL, source, _LINK_LOCAL, destination)
    halves = [half if flag else fields.take(8) for flag, half in zip(elided, known, strict=True)]
    headers = _Headers(halves[0] + halves[1], halves[2] + halves[3])
    fields.bits(0 if lacks_class else 28)
    protocol = {1: UDP, 2: 58, 3: TCP}[next_header] if next_header else fields.bits(8)
    if has_hc2 and protocol == UDP:
        headers.add(UDP, _udp(fields, (4 if short_from else 16, 4 if short_to else 16)))
        fields.bits(16 if lacks_length else 32)
    else:
        headers.add(protocol)
    return headers


LAYERS: Final[dict[str, Layer]] = {"6lowpan": _lowpan, "6lowpan by ethertype": _by_ethertype}
