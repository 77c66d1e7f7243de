"""The protocols whose senders wait for answers, so that a replay of their packets can mislead."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Final

from relaynet.readers.headers.ip import SCTP, TCP, UDP, read_ip

# How a long header of QUIC's versions 1 and 2 begins.
_QUIC_OPENING: Final = re.compile(rb"[\xc0-\xff](\x00\x00\x00\x01|\x6b\x33\x43\xcf)")
_HTTPS: Final = 443
_FIXED_BIT: Final = 0x40  # QUIC sets it, and DTLS, STUN and RTP on the same port do not.
# Wireshark names a packet after its highest protocol.
_BY_NAME: Final = {
    "QUIC": re.compile(r"G?QUIC|HTTP3"),
    "TCP": re.compile(r"(MP)?TCP|TLS|SSL|HTTP|SSH|FTP|SMB|SMTP|IMAP|TELNET|MQTT(?!-SN)|WebSocket"),
    "SCTP": re.compile(r"SCTP"),
}
_BY_NUMBER: Final = {TCP: "TCP", SCTP: "SCTP"}
_SHARE_THAT_MATTERS: Final = 0.1


def of_packet(data: bytes) -> str | None:
    """The protocol with feedback that a conversation speaks, from its first IP packet."""
    packet, at = read_ip(data, 0)
    if packet.protocol != UDP or not packet.ports or not (payload := data[at + 8 : packet.size]):
        return _BY_NUMBER.get(packet.protocol)
    is_quic = _QUIC_OPENING.match(payload) or (_HTTPS in packet.ports and payload[0] & _FIXED_BIT)
    return "QUIC" if is_quic else None


def of_row(row: Mapping[str, str]) -> str | None:
    """The same for a row of an export, from whichever columns tell."""
    named = row.get("protocol") or row.get("_ws.col.protocol", "")
    layers = row.get("frame.protocols", "").split(":")
    layers += [column.partition(".")[0] for column, cell in row.items() if cell]
    if "icmp" in layers or named.startswith("ICMP"):  # An error only quotes the other header.
        return None
    for protocol, names in _BY_NAME.items():
        if names.match(named) or protocol.lower() in layers:
            return protocol
    number = row.get("ip.proto") or row.get("ipv6.nxt", "")
    return next((name for known, name in _BY_NUMBER.items() if number == str(known)), None)


def prevailing(packets: Counter[str], total: int) -> str | None:
    """The commonest of these protocols, unless together they are a small part of the traffic."""
    if packets.total() < max(_SHARE_THAT_MATTERS * total, 1):
        return None
    return packets.most_common(1)[0][0]
