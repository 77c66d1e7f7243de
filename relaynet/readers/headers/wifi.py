"""802.11, and the radio headers that come before it."""

import struct
from typing import Final

from relaynet.readers.conversations import LATER_PIECES, REPEATS
from relaynet.readers.headers.air import ends_with_crc32
from relaynet.readers.headers.frame import (
    Frame,
    Layer,
    Next,
    Piece,
    Skipped,
    Unreadable,
    number,
)
from relaynet.readers.headers.links import by_link_type
from relaynet.readers.headers.wired import SNAP

_DAMAGED: Final = "802.11 frames with a bad checksum"
_NOT_DATA: Final = {0: "management", 1: "control", 3: "extension"}
# Bits of the frame control field's first byte, and of its second.
_NULL, _QOS = 0x40, 0x80
_TO_DS, _FROM_DS, _MORE_FRAGMENTS = 0x01, 0x02, 0x04
_RETRY, _PROTECTED, _HT_CONTROL = 0x08, 0x40, 0x80
_AGGREGATE: Final = 0x80  # in the QoS field
# Where the source and destination addresses start, by the two DS bits.
_ADDRESSES: Final = {0: (10, 4), _TO_DS: (10, 16), _FROM_DS: (16, 4), _TO_DS | _FROM_DS: (24, 16)}


def _radiotap(frame: Frame, data: bytes) -> Next:
    size, present = struct.unpack_from("<2xHI", data)
    at = 8
    while data[at - 1] & 0x80:  # Another word of presence bits follows.
        at += 4
    if present & 1:  # The timer, aligned to 8 bytes, is the only field before the flags.
        at += -at % 8 + 8
    if present & 2:
        flags = data[at]
        if flags & 0x40:
            raise Skipped(_DAMAGED)
        frame.has_fcs, frame.is_padded = bool(flags & 0x10), bool(flags & 0x20)
    if size == len(data) and not frame.missing:
        raise Skipped("radio headers without a frame")
    return "802.11", data[size:]


def _ppi(frame: Frame, data: bytes) -> Next:
    is_aligned, size, link_type = struct.unpack_from("<xBHI", data)
    at = 8
    while at + 4 <= size:
        kind, length = struct.unpack_from("<HH", data, at)
        if kind == 2:  # 802.11-Common
            flags = data[at + 12]
            if flags & 0x04:
                raise Skipped(_DAMAGED)
            frame.has_fcs = bool(flags & 0x01)
        at += 4 + length + (-length % 4 if is_aligned & 1 else 0)
    return by_link_type(link_type, data[size:])


def _prism(frame: Frame, data: bytes) -> Next:
    """Prism and AVS headers both give their length second, in a byte order that varies."""
    return "802.11", data[min(number(data, 4, 4), int.from_bytes(data[4:8], "little")) :]


def _mac(frame: Frame, data: bytes) -> Next:
    control, flags = data[0], data[1]
    if control & 3:
        raise Unreadable("802.11 frames of an unknown version")
    if kind := _NOT_DATA.get(control >> 2 & 3):
        raise Skipped(f"802.11 {kind} frames")
    if control & _NULL:
        raise Skipped("802.11 null-data frames")
    size, qos = 30 if flags & _TO_DS and flags & _FROM_DS else 24, 0
    if control & _QOS:
        qos = data[size]
        size += 6 if flags & _HT_CONTROL else 2
    if len(data) < size:
        raise IndexError(size)
    body = data[size + (-size % 4 if frame.is_padded else 0) :]
    if frame.has_fcs or (frame.has_fcs is None and ends_with_crc32(data)):
        body = frame.without_trailer(body, 4)
    frame.crossed(data[10:16], data[4:10])
    # A transmitter numbers its frames separately for each receiver and priority.
    counter = data[4:16] + bytes([qos & 0x0F])
    before = frame.air.wifi.swap(counter, data[22:24], frame.record.time, body)
    # A monitor shows its own frames twice, without the Retry bit.
    if before is not None and (flags & _RETRY or _is_same(frame, before, body)):
        raise Skipped(REPEATS)
    fragment = data[22] & 0x0F
    if flags & _PROTECTED:
        _encrypted(frame, data, body, bool(qos & _AGGREGATE))
        if (fragment or flags & _MORE_FRAGMENTS) and not frame.is_format_2:
            frame.piece = Piece((counter, data[22] >> 4, data[23]), is_first=not fragment)
        return None
    if fragment:
        raise Skipped(LATER_PIECES)
    if size % 4 and not frame.is_format_2 and _begins_with_padding(body, bool(qos & _AGGREGATE)):
        body = body[2:]
    if qos & _AGGREGATE and not body.startswith(SNAP):
        body, *frame.subframes = _subframes(body)
    return "802.11 body", body


def _is_same(frame: Frame, before: bytes, body: bytes) -> bool:
    """Under a longer radio header, the snap length leaves less of the same frame."""
    shared = min(len(before), len(body)) if frame.missing else None
    return before[:shared] == body[:shared] and not frame.is_format_2


def _encrypted(frame: Frame, header: bytes, body: bytes, is_aggregate: bool) -> None:
    direction = header[1] & (_TO_DS | _FROM_DS)
    source, destination = (header[at : at + 6] for at in _ADDRESSES[direction])
    if frame.is_format_2:
        frame.encrypted((source, destination), body, alike=body)
        return
    # Each hop encrypts anew, so a copy has only its size and its access point in common.
    access_point = {_TO_DS: frame.hop[1], _FROM_DS: frame.hop[0]}.get(direction, b"")
    frame.encrypted((source, destination), body, alike=access_point)
    # An aggregate has the network's address in place of any end that is beyond its hop.
    if is_aggregate and (header[16:22] == access_point or source == destination):
        frame.hides_its_ends = True
    elif not destination[0] & 1:  # It is not for a group.
        frame.air.note_ends(frame.hop, (source, destination))


def _begins_with_padding(body: bytes, is_aggregate: bool) -> bool:
    """Some drivers pad the header to four bytes without saying so. LLC is then two bytes late.

    It belongs after an aggregate's 14 bytes, and after a mesh header's 6, 12 or 18.
    """
    return body.find(SNAP, 0, 40) - 14 * is_aggregate in (2, 8, 14, 20)


def _subframes(body: bytes) -> list[bytes]:
    """The packets of an A-MSDU. Each has two addresses and a length before it."""
    found: list[bytes] = []
    at = 0
    while not found or at + 14 < len(body):
        end = at + 14 + number(body, at + 12)
        found.append(body[at + 14 : end])
        at = end + -end % 4
    return found


def _body(frame: Frame, data: bytes) -> Next:
    """The QoS bit for a mesh header means other things outside a mesh, so look for the header."""
    extra_addresses = data[0]
    if extra_addresses <= 3 and data.startswith(SNAP, start := 6 + 6 * extra_addresses):
        return "llc", data[start:]
    return "llc", data


LAYERS: Final[dict[str, Layer]] = {
    "radiotap": _radiotap,
    "ppi": _ppi,
    "prism": _prism,
    "802.11": _mac,
    "802.11 body": _body,
}
