"""Frames of 802.15.4."""

import struct
from binascii import crc_hqx
from typing import Final

from relaynet.pcap.link import Captured
from relaynet.rundir.air import AirFrame

_PHY_BYTES: Final = 6  # the preamble, the delimiter and the length, which no capture has
_DATA: Final = 0x8861  # asks for an ACK; short addresses, in one PAN
_ACK: Final = 0x0002
_PAN: Final = 1
_REVERSED_BITS: Final = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Wpan:
    type = 195

    def capture(self, frame: AirFrame) -> list[Captured]:
        header = frame.header
        if header.kind == "data":
            mac = struct.pack("<HBHHH", _DATA, header.seq % 256, _PAN, header.to, frame.sender)
        else:
            mac = struct.pack("<HB", _ACK, header.seq % 256)
            # The FCS is the CRC of `crc_hqx`, but taken from each byte's lowest bit.
            mac += crc_hqx(mac.translate(_REVERSED_BITS), 0).to_bytes(2).translate(_REVERSED_BITS)
        return [Captured(mac, header.size - _PHY_BYTES)]
