"""A frame's bytes as a sniffer would capture them, cut off where the payload begins.

The model has no channels and no network names, so those here are made up.
"""

import struct
import zlib
from binascii import crc_hqx
from collections.abc import Callable
from typing import Final, NamedTuple

from relaynet.rundir.air import AirFrame

Captured = tuple[bytes, int]  # with the length of the whole frame

# 802.11a

_RADIOTAP: Final = struct.Struct("<BxHIQBBHH")
_RADIOTAP_FIELDS: Final = 0b1111  # TSFT, flags, rate and channel
_ENDS_IN_FCS: Final = 0x10
_CHANNEL: Final = (5180, 0x0140)  # MHz; OFDM at 5 GHz
_FRAME_TYPES: Final = {"data": 0x08, "rts": 0xB4, "cts": 0xC4, "ack": 0xD4}
_RETRY: Final = 0x08
_BSSID: Final = bytes.fromhex("02000000ffff")
# LLC and SNAP, with the two EtherTypes that IEEE 802 keeps for experiments.
_UNCODED: Final = bytes.fromhex("aaaa03000000 88b5")
_CODED: Final = bytes.fromhex("aaaa03000000 88b6")


def _wifi(frame: AirFrame) -> Captured:
    header = frame.header
    # Wireshark takes the TSFT as the frame's end, and from that finds the gap before the next.
    timing = (header.end, _ENDS_IN_FCS, header.rate // 500_000)
    radiotap = _RADIOTAP.pack(0, _RADIOTAP.size, _RADIOTAP_FIELDS, *timing, *_CHANNEL)
    mac = struct.pack("<BBH", _FRAME_TYPES[header.kind], _RETRY * header.retry, header.reserves)
    mac += _address(header.to)
    if header.kind in ("data", "rts"):
        mac += _address(frame.sender)
    if header.kind == "data":
        mac += _BSSID + struct.pack("<H", header.seq % 4096 << 4)
        mac += _CODED if frame.is_coded else _UNCODED
    else:
        mac += struct.pack("<I", zlib.crc32(mac))
    return radiotap + mac, len(radiotap) + header.size


def _address(node: int) -> bytes:
    """A locally administered address, which ends in the node's number."""
    return b"\x02" + node.to_bytes(5)


# 802.15.4

_PHY_BYTES: Final = 6  # the preamble, the delimiter and the length, which no capture has
_WPAN_DATA: Final = 0x8861  # asks for an ACK; short addresses, in one PAN
_WPAN_ACK: Final = 0x0002
_PAN: Final = 1
_REVERSED_BITS: Final = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _wpan(frame: AirFrame) -> Captured:
    header = frame.header
    if header.kind == "data":
        mac = struct.pack("<HBHHH", _WPAN_DATA, header.seq % 256, _PAN, header.to, frame.sender)
    else:
        mac = struct.pack("<HB", _WPAN_ACK, header.seq % 256)
        # The FCS is the CRC of `crc_hqx`, but taken from each byte's lowest bit.
        mac += crc_hqx(mac.translate(_REVERSED_BITS), 0).to_bytes(2).translate(_REVERSED_BITS)
    return mac, header.size - _PHY_BYTES


class Link(NamedTuple):
    type: int  # from tcpdump.org/linktypes.html
    capture: Callable[[AirFrame], Captured]


LINKS: Final = {"802.11a": Link(127, _wifi), "802.15.4": Link(195, _wpan)}
