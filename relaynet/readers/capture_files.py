"""The records of a pcap or pcapng file."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Final, NamedTuple

from relaynet.errors import InputError
from relaynet.limits import MAX_FILE_BYTES
from relaynet.readers.compression import unpack
from relaynet.readers.files import PCAP_MAGICS, PCAPNG_MAGIC, is_capture, read_bytes, unpack_whole

NANOSECONDS: Final = 10**9

_BYTE_ORDERS: Final = {struct.pack(f"{order}I", 0x1A2B3C4D): order for order in "<>"}
_SECTION: Final = int.from_bytes(PCAPNG_MAGIC)
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
# The interface, the time's two halves, the captured length and the original one.
_PACKET_FIELDS: Final = {_PACKET: "8x5I", _OLD_PACKET: "8xH2x4I"}
_PACKET_START: Final = 28
_RESOLUTION, _OFFSET = 9, 14  # options of an interface
_EMPTY_BLOCK: Final = 12
_LONGEST_RECORD: Final = 2**24  # A longer one is damage, not a file that was cut off.


@dataclass(slots=True)
class Record:
    time: int  # in nanoseconds
    link_type: int
    length: int  # on the wire; `data` stops at the snap length
    data: bytes
    interface: int
    byte_order: str  # as `struct` writes it


class _Interface(NamedTuple):
    number: int  # unique in the file
    link_type: int
    ticks_per_second: int
    offset: int  # in seconds


class CaptureFile:
    def __init__(self, path: Path) -> None:
        self._path, self._at = path, 0
        data = read_bytes(path)
        if not is_capture(unpack(path, data, enough=_EMPTY_BLOCK).data):
            raise InputError(
                f"{path} is not a pcap or pcapng file; Wireshark saves other captures as one,"
                ' and a table needs kind = "csv"'
            )
        # Whether the file is cut off is known only once the records have been read.
        self._data, self.is_cut_off = unpack_whole(path, data, MAX_FILE_BYTES)

    def records(self) -> Iterator[Record]:
        try:
            yield from self._pcapng() if self._data.startswith(PCAPNG_MAGIC) else self._pcap()
            self.is_cut_off |= self._at < len(self._data)  # Only zeros were left.
        except EOFError:
            self.is_cut_off = True
        except (struct.error, LookupError, ValueError):
            raise InputError(f"{self._path} is damaged before byte {self._at:,}") from None

    @cached_property
    def _end_of_content(self) -> int:
        """The offset of the trailing zeros that a power cut can leave in a file."""
        end, zeros = len(self._data), bytes(4096)
        while self._data.endswith(zeros, 0, end):
            end -= len(zeros)
        start = max(end - len(zeros), 0)
        return start + len(self._data[start:end].rstrip(b"\0"))

    def _take(self, size: int) -> bytes:
        if size > _LONGEST_RECORD:
            raise ValueError(size)
        start, end = self._at, self._at + size
        if end > len(self._data):
            raise EOFError
        self._at = end
        return self._data[start:end]

    def _pcap(self) -> Iterator[Record]:
        order = ">" if self._data[:4] in PCAP_MAGICS else "<"
        magic, link_field = struct.unpack(f"{order}I16xI", self._take(24))
        link_type = link_field & 0xFFFF  # The upper half describes the frame check sequence.
        _, in_nanoseconds, with_long_records = (magic.to_bytes(4) == m for m in PCAP_MAGICS)
        header = struct.Struct(f"{order}4I8x" if with_long_records else f"{order}4I")
        tick, written = 1 if in_nanoseconds else 1000, self._end_of_content
        while self._at < written:
            seconds, ticks, captured, length = header.unpack(self._take(header.size))
            time = seconds * NANOSECONDS + ticks * tick
            yield Record(time, link_type, length, self._take(captured), 0, order)

    def _pcapng(self) -> Iterator[Record]:
        interfaces: list[_Interface] = []
        numbers = count()
        for kind, order, block in self._blocks():
            if kind in _PACKET_FIELDS:
                yield _record(block, kind, order, interfaces)
            elif kind == _SECTION:
                interfaces = []
            elif kind == _INTERFACE:
                interfaces.append(_interface(block, order, next(numbers)))
            elif kind == _SIMPLE_PACKET:
                raise InputError(f"{self._path} has simple packet blocks, which carry no time")

    def _blocks(self) -> Iterator[tuple[int, str, bytes]]:
        """Each block's type, byte order and bytes. Every section has a byte order of its own."""
        order, written = "", self._end_of_content
        while self._at < written:
            start = self._data[self._at : self._at + _EMPTY_BLOCK]
            if len(start) < _EMPTY_BLOCK:
                raise EOFError
            if start.startswith(PCAPNG_MAGIC):
                order = _BYTE_ORDERS[start[8:]]
            kind, length = struct.unpack_from(f"{order}II", start)
            block = self._take(max(length, _EMPTY_BLOCK))
            # A block also ends with its length.
            if length < _EMPTY_BLOCK or block[-4:] != start[4:8]:
                raise EOFError if self._at - 4 >= written else ValueError(length)
            yield kind, order, block


def _interface(block: bytes, order: str, number: int) -> _Interface:
    (link_type,) = struct.unpack_from(f"{order}8xH6x", block)
    options, at = {}, 16
    while at + 4 < len(block):
        code, size = struct.unpack_from(f"{order}HH", block, at)
        if not code:
            break
        options[code] = block[at + 4 : at + 4 + size]
        at += 4 + size + -size % 4
    (resolution,) = options.get(_RESOLUTION, b"\x06")
    (offset,) = struct.unpack(f"{order}q", options.get(_OFFSET, bytes(8)))
    base = 2 if resolution & 0x80 else 10
    return _Interface(number, link_type, base ** (resolution & 0x7F), offset)


def _record(block: bytes, kind: int, order: str, interfaces: list[_Interface]) -> Record:
    index, high, low, captured, length = struct.unpack_from(order + _PACKET_FIELDS[kind], block)
    number, link_type, ticks_per_second, offset = interfaces[index]
    time = (high << 32 | low) * NANOSECONDS // ticks_per_second + offset * NANOSECONDS
    data = block[_PACKET_START : min(_PACKET_START + captured, len(block) - 4)]
    return Record(time, link_type, length, data, number, order)
