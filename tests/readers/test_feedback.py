"""A trace says when its senders waited for answers."""

import struct
from pathlib import Path

import pytest

from relaynet.readers.capture_trace import conversation_trace
from relaynet.readers.csv_trace import read_csv_trace
from tests.readers.captures import A6, B6, RAW, A, B, ipv4, ipv6
from tests.readers.test_headers import in_turn

TCP = ipv4(A, B, struct.pack(">HH16x", 40000, 80), protocol=6)


def over_udp(port, payload):
    return ipv4(A, B, struct.pack(">4H", 40000, port, len(payload) + 8, 0) + payload)


@pytest.mark.parametrize(
    ("packet", "protocol"),
    [
        (TCP, "TCP"),
        (ipv6(A6, B6, bytes(20), protocol=6), "TCP"),
        (ipv4(A, B, TCP, protocol=4), "TCP"),
        (ipv4(A, B, bytes(20), protocol=132), "SCTP"),
        (over_udp(4433, b"\xc3\0\0\0\1 and so on"), "QUIC"),
        (over_udp(443, b"\x5a a short header"), "QUIC"),
        (over_udp(443, b"\x17\xfe\xfd DTLS"), None),
        (over_udp(443, b""), None),
        (over_udp(5004, b"\x5a anything"), None),
    ],
)
def test_a_capture(packet, protocol):
    assert conversation_trace(in_turn([packet], RAW), 10).feedback == protocol


@pytest.mark.parametrize(("others", "protocol"), [(5, "TCP"), (50, None)])
def test_all_of_a_hosts_traffic_has_feedback_unless_little_of_it_does(others, protocol):
    capture = in_turn([TCP, *[over_udp(5004, b"voice")] * others], RAW)
    assert conversation_trace(capture, 10, "all").feedback == protocol


@pytest.mark.parametrize(
    ("columns", "cells", "protocol"),
    [
        ("Protocol", "TLSv1.3", "TCP"),
        ("Protocol", "DTLSv1.2", None),
        ("_ws.col.Protocol", "QUIC", "QUIC"),
        ("tcp.srcport,tcp.dstport", "1,2", "TCP"),
        ("tcp.srcport,tcp.dstport,udp.srcport,udp.dstport", ",,1,2", None),
        ("frame.protocols", "eth:ethertype:ip:tcp:tls", "TCP"),
        ("frame.protocols", "eth:ethertype:ip:icmp:ip:tcp", None),
        ("ip.proto", "6", "TCP"),
        ("ip.proto", "17", None),
    ],
)
def test_an_export(columns, cells, protocol):
    Path("t.csv").write_text(f"Time,Source,Destination,Length,{columns}\n0,a,b,60,{cells}\n")
    assert read_csv_trace(Path("t.csv"), 10).feedback == protocol
