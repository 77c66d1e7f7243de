"""Frames of 802.11a and 802.11n, under radiotap (radiotap.org)."""

import struct
import zlib
from collections import Counter
from typing import Final

from relaynet.pcap.link import Captured
from relaynet.rundir.air import AirFrame, Carried

# Radiotap's fields, by their bits. Each is aligned to its own size.
_TSFT, _FLAGS, _RATE, _CHANNEL, _MCS, _AMPDU = (1 << bit for bit in (0, 1, 2, 3, 19, 20))
_ENDS_IN_FCS: Final = 0x10
_AT_5180_MHZ: Final = (5180, 0x0140)  # with the flags of OFDM at 5 GHz
# All of the MCS's flags are known, and 0: 20 MHz, a long guard interval, mixed format and BCC.
_MCS_KNOWN: Final = 0x7F
_LAST_IS_KNOWN, _IS_LAST = 0x04, 0x08
# The TSFT of an aggregate's subframes but the last, as Qualcomm's sniffers write it. Wireshark then
# works out their times from the last one's.
_TIME_UNKNOWN: Final = 2**64 - 1

_DATA, _QOS_DATA, _BLOCK_ACK = 0x08, 0x88, 0x94
_CONTROL: Final = {"rts": 0xB4, "cts": 0xC4, "ack": 0xD4}
_ACK_BYTES: Final = 14  # A longer answer is a block ACK.
_RETRY: Final = 0x08
_COMPRESSED_BITMAP: Final = 0x0004
_SEQUENCE_NUMBERS: Final = 4096
_BSSID: Final = bytes.fromhex("02000000ffff")
# LLC and SNAP, with the two EtherTypes that IEEE 802 keeps for experiments.
_UNCODED: Final = bytes.fromhex("aaaa03000000 88b5")
_CODED: Final = bytes.fromhex("aaaa03000000 88b6")


class Wifi:
    type = 127

    def capture(self, frame: AirFrame) -> list[Captured]:
        header = frame.header
        if header.kind == "data":
            mac = _data(frame, frame.subframes[0], header.seq, has_qos=False)
        else:
            mac = _with_fcs(_opening(frame, _CONTROL[header.kind], header.kind == "rts"))
        return [_captured(_radiotap(frame), mac, header.size)]


class HighThroughput(Wifi):
    """802.11n. The model numbers only batches, so each subframe's sequence number is made here."""

    def __init__(self, mcs: int) -> None:
        self._mcs = mcs
        self._aggregates = self._last_timer = 0
        self._numbered: Counter[tuple[int, int]] = Counter()  # by sender and addressee
        # By sender: its batch's numbers, by each subframe's first packet, and those last sent.
        self._batches: dict[int, dict[tuple[int, int], int]] = {}
        self._last_sent: dict[int, list[int]] = {}

    def capture(self, frame: AirFrame) -> list[Captured]:
        header = frame.header
        if header.kind == "data":
            return self._subframes(frame)
        sent = self._last_sent.get(header.to, [])
        if header.kind != "ack" or header.size == _ACK_BYTES:
            return super().capture(frame)
        first = sent[0] if sent else 0  # A killed node's log may lack the DATA.
        bitmap = sum(1 << (sent[place] - first) for place in header.good if place < len(sent))
        mac = _opening(frame, _BLOCK_ACK, has_sender=True)
        mac += struct.pack("<H", _COMPRESSED_BITMAP) + _sequence(first) + struct.pack("<Q", bitmap)
        return [_captured(_radiotap(frame), _with_fcs(mac), header.size)]

    def _subframes(self, frame: AirFrame) -> list[Captured]:
        numbers, sizes = self._number(frame), frame.header.subframes
        self._aggregates += len(numbers) > 1
        return [
            _captured(
                self._radiotap(frame, is_last=number == numbers[-1]),
                _data(frame, packets, number, has_qos=True),
                size,
            )
            for packets, number, size in zip(frame.subframes, numbers, sizes, strict=True)
        ]

    def _number(self, frame: AirFrame) -> list[int]:
        """A subframe that is tried again keeps its number."""
        sender, link = frame.sender, (frame.sender, frame.header.to)
        firsts = [(packets[0].flow, packets[0].seq) for packets in frame.subframes]
        if not frame.header.retry:
            self._batches[sender] = {key: n for n, key in enumerate(firsts, self._numbered[link])}
            self._numbered[link] += len(firsts)
        self._last_sent[sender] = [self._batches[sender][key] for key in firsts]
        return self._last_sent[sender]

    def _radiotap(self, frame: AirFrame, is_last: bool) -> bytes:
        """Wireshark takes neighbours with one TSFT for one aggregate, even if they collided."""
        end, is_aggregate = frame.header.end, len(frame.subframes) > 1
        present, fields = _FLAGS | _CHANNEL | _MCS, b""
        timer = end if is_last else _TIME_UNKNOWN
        if is_aggregate or end != self._last_timer:
            present, fields = present | _TSFT, struct.pack("<Q", timer)
        self._last_timer = timer
        fields += struct.pack("<BxHH3B", _ENDS_IN_FCS, *_AT_5180_MHZ, _MCS_KNOWN, 0, self._mcs)
        if is_aggregate:
            flags = _LAST_IS_KNOWN | _IS_LAST * is_last
            present |= _AMPDU
            fields += struct.pack("<3xIH2x", self._aggregates % 2**32, flags)
        return _with_fields(present, fields)


def _radiotap(frame: AirFrame) -> bytes:
    """Of a frame that is sent as 802.11a."""
    header = frame.header
    # Wireshark takes the TSFT as the frame's end, and from that finds the gap before the next.
    fields = struct.pack("<QBBHH", header.end, _ENDS_IN_FCS, header.rate // 500_000, *_AT_5180_MHZ)
    return _with_fields(_TSFT | _FLAGS | _RATE | _CHANNEL, fields)


def _with_fields(present: int, fields: bytes) -> bytes:
    return struct.pack("<BxHI", 0, 8 + len(fields), present) + fields


def _captured(radiotap: bytes, mac: bytes, size: int) -> Captured:
    return Captured(radiotap + mac, len(radiotap) + size)


def _data(frame: AirFrame, packets: list[Carried], number: int, has_qos: bool) -> bytes:
    mac = _opening(frame, _QOS_DATA if has_qos else _DATA, has_sender=True)
    mac += _BSSID + _sequence(number) + bytes(2 if has_qos else 0)
    return mac + (_CODED if len(packets) > 1 else _UNCODED)


def _opening(frame: AirFrame, kind: int, has_sender: bool) -> bytes:
    header = frame.header
    mac = struct.pack("<BBH", kind, _RETRY * header.retry, header.reserves) + _address(header.to)
    return mac + _address(frame.sender) if has_sender else mac


def _sequence(number: int) -> bytes:
    return struct.pack("<H", number % _SEQUENCE_NUMBERS << 4)


def _with_fcs(mac: bytes) -> bytes:
    return mac + struct.pack("<I", zlib.crc32(mac))


def _address(node: int) -> bytes:
    """A locally administered address, which ends in the node's number."""
    return b"\x02" + node.to_bytes(5)
