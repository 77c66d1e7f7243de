"""The records of a pcap or pcapng file.

dpkt parses the headers and blocks. Its Reader classes are not used: they drop the original length,
give times as floats, and apply the first interface's clock and link type to every other.
"""

import gzip
import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final, NamedTuple

import dpkt
from dpkt import pcap, pcapng

from relaynet.errors import InputError
from relaynet.limits import MAX_FILE_BYTES
from relaynet.readers.files import read_bytes

NANOSECONDS: Final = 10**9

_GZIP: Final = b"\x1f\x8b"
_SECTION: Final = pcapng.PCAPNG_BT_SHB.to_bytes(4)
_BYTE_ORDERS: Final = {struct.pack(f"{o}I", pcapng.BYTE_ORDER_MAGIC): o for o in "<>"}
_EMPTY_BLOCK: Final = 12
_LONGEST_RECORD: Final = 2**24  # A longer one is damage, not a file that was cut off.
_BLOCKS: Final = {
    (pcapng.PCAPNG_BT_IDB, ">"): pcapng.InterfaceDescriptionBlock,
    (pcapng.PCAPNG_BT_IDB, "<"): pcapng.InterfaceDescriptionBlockLE,
    (pcapng.PCAPNG_BT_EPB, ">"): pcapng.EnhancedPacketBlock,
    (pcapng.PCAPNG_BT_EPB, "<"): pcapng.EnhancedPacketBlockLE,
    (pcapng.PCAPNG_BT_PB, ">"): pcapng.PacketBlock,
    (pcapng.PCAPNG_BT_PB, "<"): pcapng.PacketBlockLE,
}


class Record(NamedTuple):
    time: int  # in nanoseconds
    link_type: int
    length: int  # on the wire; `data` stops at the snap length
    data: bytes


class _Interface(NamedTuple):
    link_type: int
    ticks_per_second: int
    offset: int  # in seconds


def fixed_fields(kind: Any, data: bytes) -> Any:
    """A header alone. dpkt's constructors go on to decode all that follows, and may fail there."""
    header = kind.__new__(kind)
    dpkt.Packet.unpack(header, data)
    return header


class CaptureFile:
    def __init__(self, path: Path) -> None:
        self.is_cut_off = False  # known once the records have been read
        self._path = path
        data = read_bytes(path)
        self._data = self._unzip(data) if data.startswith(_GZIP) else data
        self._at = 0

    def records(self) -> Iterator[Record]:
        try:
            yield from self._pcapng() if self._data.startswith(_SECTION) else self._pcap()
        except EOFError:
            self.is_cut_off = True
        except (dpkt.UnpackError, struct.error, LookupError, ValueError):
            raise InputError(f"{self._path} is damaged before byte {self._at:,}") from None

    def _unzip(self, data: bytes) -> bytes:
        plain = io.BytesIO()
        try:
            with gzip.open(io.BytesIO(data)) as file:
                while plain.tell() <= MAX_FILE_BYTES and (piece := file.read1(2**20)):
                    plain.write(piece)
        except EOFError:
            self.is_cut_off = True
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{self._path} is a damaged gzip file: {error}") from None
        if plain.tell() > MAX_FILE_BYTES:
            raise InputError(f"{self._path} unpacks to over {MAX_FILE_BYTES // 2**20} MiB")
        return plain.getvalue()

    def _peek(self, size: int) -> bytes:
        if size > _LONGEST_RECORD:
            raise ValueError(size)
        if self._at + size > len(self._data):
            raise EOFError
        return self._data[self._at : self._at + size]

    def _take(self, size: int) -> bytes:
        piece = self._peek(size)
        self._at += size
        return piece

    def _pcap(self) -> Iterator[Record]:
        magic = int.from_bytes(self._data[:4])
        if magic not in pcap.MAGIC_TO_PKT_HDR:
            raise InputError(f"{self._path} is not a pcap or pcapng file, plain or gzipped")
        record_header = pcap.MAGIC_TO_PKT_HDR[magic]
        file_header = pcap.LEFileHdr if record_header.__hdr_fmt__[0] == "<" else pcap.FileHdr
        # The field's upper half describes the frame check sequence.
        link_type = file_header(self._take(file_header.__hdr_len__)).linktype & 0xFFFF
        tick = 1 if magic in (pcap.TCPDUMP_MAGIC_NANO, pcap.PMUDPCT_MAGIC_NANO) else 1000
        while self._at < len(self._data):
            header = record_header(self._take(record_header.__hdr_len__))
            time = header.tv_sec * NANOSECONDS + header.tv_usec * tick
            yield Record(time, link_type, header.len, self._take(header.caplen))

    def _pcapng(self) -> Iterator[Record]:
        interfaces: list[_Interface] = []
        for kind, order, data in self._blocks():
            if kind == pcapng.PCAPNG_BT_SHB:
                interfaces = []
            elif kind == pcapng.PCAPNG_BT_SPB:
                raise InputError(f"{self._path} has simple packet blocks, which carry no time")
            elif kind == pcapng.PCAPNG_BT_IDB:
                interfaces.append(_interface(_BLOCKS[kind, order](data), order))
            elif (kind, order) in _BLOCKS:
                yield _record(fixed_fields(_BLOCKS[kind, order], data), data, interfaces)

    def _blocks(self) -> Iterator[tuple[int, str, bytes]]:
        """Each block's type, byte order and bytes. Every section has a byte order of its own."""
        order = ""
        while self._at < len(self._data):
            start = self._peek(_EMPTY_BLOCK)
            if start.startswith(_SECTION):
                order = _BYTE_ORDERS[start[8:]]
            kind, length = struct.unpack_from(f"{order}II", start)
            block = self._take(max(length, _EMPTY_BLOCK))
            if length < _EMPTY_BLOCK or block[-4:] != start[4:8]:  # It ends with its length too.
                raise ValueError(length)
            yield kind, order, block


def _interface(block: Any, order: str) -> _Interface:
    options = {option.code: option.data for option in block.opts}
    (resolution,) = options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, [6])
    (offset,) = struct.unpack(f"{order}q", options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8)))
    base = 2 if resolution & 0x80 else 10
    return _Interface(block.linktype, base ** (resolution & 0x7F), offset)


def _record(block: Any, data: bytes, interfaces: list[_Interface]) -> Record:
    interface = interfaces[block.iface_id]
    frame = data[block.__hdr_len__ - 4 : -4]  # dpkt counts the closing length in the header.
    ticks = block.ts_high << 32 | block.ts_low
    time = ticks * NANOSECONDS // interface.ticks_per_second + interface.offset * NANOSECONDS
    return Record(time, interface.link_type, block.pkt_len, frame[: block.caplen])
