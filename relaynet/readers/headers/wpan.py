"""802.15.4 frames, of the 2003, 2006 and 2015 versions."""

import struct
from typing import Final

from relaynet.readers.conversations import REPEATS, OnAir
from relaynet.readers.headers.frame import Frame, Layer, Next, Skipped, Unreadable

_DATA: Final = 1
_NOT_DATA: Final = {0: "beacons", 2: "acknowledgements", 3: "commands"}
# Bits of the frame control field.
_SECURED, _ONE_PAN, _NO_SEQUENCE, _HAS_ELEMENTS = 0x008, 0x040, 0x100, 0x200
_ADDRESS_SIZES: Final = {0: 0, 2: 2, 3: 8}
_KEY_SIZES: Final = (0, 1, 5, 9)
_INTEGRITY_SIZES: Final = (0, 4, 8, 16)
# The information elements that end a list.
_PAYLOAD_ELEMENTS_FOLLOW, _PAYLOAD_FOLLOWS, _LAST_GROUP = 0x7E, 0x7F, 0x0F


def _tap(frame: Frame, data: bytes) -> Next:
    (size,) = struct.unpack_from("<2xH", data)
    at, fcs = 4, 0
    while at < size:
        kind, length = struct.unpack_from("<HH", data, at)
        if kind == 0:  # The type of checksum: none, 16 bits or 32.
            fcs = 2 * data[at + 4]
        at += 4 + length + -length % 4
    return _with_fcs(frame, data[size:], fcs)


def _with_fcs(frame: Frame, data: bytes, size: int = 2) -> Next:
    sniffer = frame.record.interface, frame.transmitters
    if size and data and not frame.missing and frame.air.trailers.is_damaged(sniffer, data, size):
        raise Unreadable("802.15.4 frames with a bad checksum")
    return "802.15.4", frame.without_trailer(data, size)


def _mac(frame: Frame, data: bytes) -> Next:
    (control,) = struct.unpack_from("<H", data)
    if kind := _NOT_DATA.get(control & 7):
        raise Skipped(f"802.15.4 {kind}")
    if control & 7 != _DATA:
        raise Unreadable("802.15.4 frames of other types")
    is_2015 = control >> 12 & 3 == 2
    sequence = None if is_2015 and control & _NO_SEQUENCE else data[2]
    source, destination, at = _addresses(data, control, is_2015)
    frame.crossed(source, destination)
    frame.on_air = [OnAir(frame.record.time, len(data) + frame.missing - at)]
    if control & _SECURED:
        security = data[at]
        if security & 4 or not control >> 12 & 3:  # In 2003, no field tells the level.
            _skip_repeat(frame, sequence, b"")  # TSCH encrypts each repeat anew.
            frame.encrypted(frame.hop, data[at:], alike=data[at:])
            return None
        has_counter = not (is_2015 and security & 0x20)
        at += 1 + 4 * has_counter + _KEY_SIZES[security >> 3 & 3]
        data = frame.without_trailer(data, _INTEGRITY_SIZES[security & 3])
    if is_2015 and control & _HAS_ELEMENTS:
        at = _after_elements(data, at)
    if at == len(data) and not frame.missing:
        raise Skipped("empty 802.15.4 frames")
    _skip_repeat(frame, sequence, data[at:])
    return "6lowpan", data[at:]


def _skip_repeat(frame: Frame, sequence: int | None, payload: bytes) -> None:
    """No bit marks a repeat. It has the number, the receiver, the size and the payload again."""
    if sequence is None or frame.is_format_2:
        return
    assert frame.on_air
    (transmitter, receiver), (time, size) = frame.hop, frame.on_air[0]
    if frame.air.wpan.swap(transmitter, (sequence, receiver, size), time, payload) == payload:
        raise Skipped(REPEATS)


def _addresses(data: bytes, control: int, is_2015: bool) -> tuple[bytes, bytes, int]:
    """The source, the destination, and where they end."""
    to_size, from_size = _ADDRESS_SIZES[control >> 10 & 3], _ADDRESS_SIZES[control >> 14]
    one_pan = bool(control & _ONE_PAN)
    if not is_2015 or (to_size and from_size and to_size + from_size < 16):
        to_pan, from_pan = bool(to_size), bool(from_size) and not one_pan
    elif to_size or from_size:
        to_pan, from_pan = bool(to_size) and not one_pan, not to_size and not one_pan
    else:
        to_pan, from_pan = one_pan, False
    to_at = (2 if is_2015 and control & _NO_SEQUENCE else 3) + 2 * to_pan
    from_at = to_at + to_size + 2 * from_pan
    end = from_at + from_size
    if len(data) < end:
        raise IndexError(end)
    return data[from_at:end][::-1], data[to_at : to_at + to_size][::-1], end


def _after_elements(data: bytes, at: int) -> int:
    kind = None
    while at < len(data) and kind not in (_PAYLOAD_ELEMENTS_FOLLOW, _PAYLOAD_FOLLOWS):
        (element,) = struct.unpack_from("<H", data, at)
        kind, at = element >> 7 & 0xFF, at + 2 + (element & 0x7F)
    while at < len(data) and kind not in (_PAYLOAD_FOLLOWS, _LAST_GROUP):
        (element,) = struct.unpack_from("<H", data, at)
        kind, at = element >> 11 & 0x0F, at + 2 + (element & 0x7FF)
    return at


LAYERS: Final[dict[str, Layer]] = {
    "802.15.4": _mac,
    "802.15.4 with fcs": _with_fcs,
    "802.15.4 tap": _tap,
}
