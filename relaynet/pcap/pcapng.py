"""The three blocks of a pcapng file that has one interface (draft-ietf-opsawg-pcapng).

dpkt cannot write a frame that is cut short, and python-pcapng takes longer over a frame than all
the rest of the command.
"""

import struct
from typing import Final

_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_BYTE_ORDER: Final = 0x1A2B3C4D
_COMMENT, _INTERFACE_NAME, _APPLICATION = 1, 2, 4
_LONGEST_OPTION: Final = 2**16 - 1
_END_OF_OPTIONS: Final = bytes(4)


def opening(link_type: int, interface: str, comment: str) -> bytes:
    """The section's header, and its interface. Times are in microseconds, which is the default."""
    section = struct.pack("<IHHq", _BYTE_ORDER, 1, 0, -1)  # version 1.0, of unstated length
    section += _option(_COMMENT, comment) + _option(_APPLICATION, "relaynet") + _END_OF_OPTIONS
    link = struct.pack("<HHI", link_type, 0, 0) + _option(_INTERFACE_NAME, interface)
    return _block(_SECTION, section) + _block(_INTERFACE, link + _END_OF_OPTIONS)


def packet(microseconds: int, captured: bytes, length: int, comment: str) -> bytes:
    fields = struct.pack("<5I", 0, *divmod(microseconds, 2**32), len(captured), length)
    options = _option(_COMMENT, comment) + _END_OF_OPTIONS if comment else b""
    return _block(_PACKET, fields + _padded(captured) + options)


def _block(kind: int, body: bytes) -> bytes:
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def _option(code: int, text: str) -> bytes:
    value = text.encode(errors="replace")[:_LONGEST_OPTION]
    return struct.pack("<HH", code, len(value)) + _padded(value)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
