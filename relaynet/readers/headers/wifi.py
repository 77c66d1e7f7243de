"""802.11, and the radio headers that come before it."""

import struct
import zlib
from typing import Final

from relaynet.readers.capture_files import NANOSECONDS
from relaynet.readers.headers.frame import LATER_PIECES, Frame, Layer, Next, Skipped, number
from relaynet.readers.headers.links import by_link_type
from relaynet.readers.headers.wired import SNAP

_DAMAGED: Final = "802.11 frames with a bad checksum"
_NOT_DATA: Final = {0: "management", 1: "control", 3: "extension"}
# Bits of the frame control field's first byte, and of its second.
_NULL, _QOS = 0x40, 0x80
_TO_DS, _FROM_DS, _RETRY, _PROTECTED, _HT_CONTROL = 0x01, 0x02, 0x08, 0x40, 0x80
_AGGREGATE: Final = 0x80  # in the QoS field
# Where the source and destination addresses start, by the two DS bits.
_ADDRESSES: Final = {0: (10, 4), _TO_DS: (10, 16), _FROM_DS: (16, 4), _TO_DS | _FROM_DS: (24, 16)}
# Sequence numbers come round again, so only a recent frame can be a retry's first attempt.
_RETRY_TIME: Final = NANOSECONDS
_RETRY_FRAMES: Final = 1024  # the largest block-acknowledgement window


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
        raise Skipped("802.11 frames of an unknown version")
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
    if _was_just_heard(frame, data[4:16] + bytes([qos & 0x0F]), data[22:24]) and flags & _RETRY:
        raise Skipped("802.11 retries")
    body = data[size + (-size % 4 if frame.is_padded else 0) :]
    if frame.has_fcs or (frame.has_fcs is None and _ends_with_fcs(data)):
        body = frame.without_trailer(body, 4)
    if flags & _PROTECTED:
        source, destination = (data[at : at + 6] for at in _ADDRESSES[flags & 3])
        frame.encrypted(source, destination, body)
        return None
    if data[22] & 0x0F:
        raise Skipped(LATER_PIECES)
    if qos & _AGGREGATE and not body.startswith(SNAP):
        body, *frame.subframes = _subframes(body)
    return "802.11 body", body


def _was_just_heard(frame: Frame, queue: bytes, sequence: bytes) -> bool:
    """Whether this frame was heard recently.

    A transmitter numbers its frames separately for each receiver and priority.
    """
    heard = frame.heard.setdefault(queue, {})
    before = heard.pop(sequence, None)
    heard[sequence] = frame.record.time
    if len(heard) > _RETRY_FRAMES:
        del heard[next(iter(heard))]
    return before is not None and abs(frame.record.time - before) <= _RETRY_TIME


def _ends_with_fcs(data: bytes) -> bool:
    return zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")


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
