"""Which packets count, in which conversation, and at what size."""

import shutil
import struct
import subprocess
from pathlib import Path

import pytest

from relaynet.readers.capture import read_capture
from tests.readers.captures import A6, B6, A, B, interface, ipv4, packet, pcap, section, udp
from tests.readers.frames import (
    ACCESS_POINT,
    FRAME,
    FROM_DS,
    INNER,
    INNER6,
    LONG,
    LOWPAN,
    PAYLOAD,
    PORTS,
    PROTECTED,
    RETRY,
    SERVER,
    SNAP,
    STATION,
    TO_DS,
    VXLAN,
    WRAPPED,
    ethernet,
    h,
    outer,
    over_udp,
    ppi,
    radiotap,
    subframe,
    wifi,
    with_fcs,
)

# name: (link type, frame, (source, destination, the two ports, size))
CASES = {
    name: (link, frame, (*((A6, B6) if INNER6 in frame else (A, B)), 40007, 40009, 100))
    for name, (link, frame) in WRAPPED.items()
} | {f"6lowpan, {name}": (230, *case) for name, case in LOWPAN.items()}
CASES["6lowpan on ethernet"] = (
    1,
    ethernet(0xA0ED, h("7e33") + PORTS + PAYLOAD),
    ("fe80::200:ff:fe00:1", "fe80::200:ff:fe00:3", 40007, 40009, 58),
)


def read(data):
    Path("capture").write_bytes(data)
    return read_capture(Path("capture"))


def in_turn(frames, link, gap=2000, **options):
    return read(pcap([(gap * n, frame) for n, frame in enumerate(frames)], link, **options))


def sizes(capture):
    return [[sent.size for sent in found.packets] for found in capture.conversations]


def endpoint(address, port):
    return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"


@pytest.mark.parametrize("cut", [0, 9])
@pytest.mark.parametrize("name", CASES)
def test_the_innermost_packet_is_found(name, cut):
    link, frame, (source, destination, source_port, port, size) = CASES[name]
    (found,) = in_turn([frame], link, snap=len(frame) - cut).conversations
    assert str(found.left) == endpoint(source, source_port)
    assert (str(found.right), found.packets[0].size) == (endpoint(destination, port), size)


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_finds_the_same_packets():
    data = section() + b"".join(interface(link) for link, _, _ in CASES.values())
    data += b"".join(packet(n, frame, on=n) for n, (_, frame, _) in enumerate(CASES.values()))
    Path("all").write_bytes(data)
    fields = "ipv6.src ipv6.dst ipv6.plen ip.src ip.dst ip.len udp.srcport udp.dstport"
    command = ["tshark", "-nr", "all", "-Tfields", "-Eoccurrence=l"]
    command += ["-dwpan.panid==0xabcd,6lowpan"]  # tshark does not guess at page 1.
    command += [f"-e{field}" for field in fields.split()]
    found = {}
    for name, line in zip(
        CASES, subprocess.check_output(command, text=True).splitlines(), strict=True
    ):
        row = line.split("\t")
        source, destination, size = row[:3] if row[0] else row[3:6]
        *ports, size = (int(cell or 0) for cell in (*row[6:], size))
        found[name] = (source, destination, *ports, size + 40 * bool(row[0]))
    assert found == {name: expected for name, (_, _, expected) in CASES.items()}


def test_a_port_alone_makes_no_tunnel():
    frames = [over_udp(4789, bytes(30)), over_udp(4789, VXLAN + ethernet(0x0806, bytes(8)))]
    (found,) = in_turn(frames, 1).conversations
    assert (str(found.right), len(found.packets)) == ("198.51.100.2:4789", 2)


def test_a_tunnel_cut_by_the_snap_length_is_reported():
    capture = in_turn([over_udp(4789, VXLAN + FRAME)], 1, snap=68)
    assert "count as the tunnel's own (1)" in capture.warnings[0]


def test_a_packet_in_a_fragmented_tunnel_counts_once():
    first = over_udp(4789, (VXLAN + FRAME)[:64], datagram=3, fragment=0x2000)
    capture = in_turn([first, outer(17, bytes(58), datagram=3, fragment=9)], 1)
    assert (sizes(capture), capture.skipped.total(), capture.notes) == ([[100]], 1, [])


def test_a_fragmented_6lowpan_packet_counts_once_at_its_whole_size():
    first = LONG + h("c12c 0001 7e33") + PORTS + PAYLOAD
    assert sizes(in_turn([first, LONG + h("e12c 0001 08") + bytes(50)], 230)) == [[300]]


@pytest.mark.parametrize(
    ("link", "wrap"),
    [
        (195, lambda frame: frame + bytes(2)),
        (283, lambda frame: h("00000c00 00000100 02000000") + frame + bytes(4)),
        (1, lambda frame: over_udp(17754, b"EX\2\1" + bytes(28) + frame + bytes(2))),
    ],
)
def test_an_802_15_4_checksum_is_no_part_of_the_size(link, wrap):
    assert sizes(in_turn([wrap(LOWPAN["long addresses"][0])], link)) == [[58]]


def test_secured_802_15_4_is_opened_unless_it_is_encrypted():
    def secured(level):
        return h("49dc") + LONG[2:] + bytes([level, 0, 0, 0, 0]) + h("7e33") + PORTS + bytes(14)

    signed, encrypted = in_turn([secured(1), secured(5)], 230).conversations
    assert (signed.protocol, signed.packets[0].size) == ("udp", 58)
    assert (str(encrypted.left), encrypted.packets[0].size) == ("02:00:00:00:00:00:00:01", 28)


FORWARDED = INNER[:8] + b"\x3f\x11\x12\x34" + INNER[12:]
ANOTHER = INNER[:-1] + b"x"


def data(sequence, flags=0, ip=INNER, **fields):
    return wifi(SNAP + ip, TO_DS | flags, sequence, **fields)


@pytest.mark.parametrize(
    ("frames", "counted"),
    [
        ([data(1), data(1, RETRY), data(1, RETRY)], 1),
        ([data(1, RETRY), data(1, RETRY)], 1),
        ([data(1), data(1)], 1),
        ([data(1), data(1, ip=ANOTHER)], 2),
        ([data(1), data(2), data(3), data(1, RETRY)], 3),
        ([data(1, qos=0), data(1, RETRY, qos=6)], 2),
        ([data(1), data(1, RETRY, ANOTHER, addresses=(ACCESS_POINT, SERVER, SERVER))], 2),
        ([*map(data, range(4096)), data(0, RETRY)], 4097),
    ],
)
def test_a_retry_counts_only_if_its_first_attempt_was_not_heard(frames, counted):
    assert len(sizes(in_turn(frames, 105, gap=10))[0]) == counted


def test_a_sequence_number_heard_long_ago_is_no_first_attempt():
    assert sizes(in_turn([data(1), data(1, RETRY)], 105, gap=5 * 10**6)) == [[100, 100]]


@pytest.mark.parametrize(
    ("link", "wrap"),
    [(127, lambda f, bad: radiotap(f, 0x40 * bad)), (192, lambda f, bad: ppi(105, f, 4 * bad))],
)
def test_a_damaged_frame_was_not_heard(link, wrap):
    capture = in_turn([wrap(data(1), True), wrap(data(1, RETRY), False)], link)
    assert (sizes(capture), capture.skipped) == ([[100]], {"802.11 frames with a bad checksum": 1})


def test_each_packet_of_an_aggregate_counts():
    parts = (SNAP + INNER, SNAP[:6] + h("0806") + bytes(28), SNAP + INNER + b"x")
    capture = in_turn([with_fcs(wifi(b"".join(map(subframe, parts)), qos=0x80))], 105)
    assert (sizes(capture), capture.skipped) == ([[100, 100]], {"ARP frames": 1})


@pytest.mark.parametrize(
    ("link", "wrap", "snap"),
    [
        (105, bytes, 999),
        (105, with_fcs, 999),
        (127, lambda frame: radiotap(with_fcs(frame), 0x10), 70),
        (192, lambda frame: ppi(105, with_fcs(frame), 1), 999),
    ],
)
def test_encrypted_frames_go_from_source_to_destination(link, wrap, snap):
    frames = [
        wifi(bytes(50), PROTECTED | TO_DS),
        wifi(bytes(60), PROTECTED | FROM_DS, addresses=(STATION, ACCESS_POINT, SERVER), qos=0),
        wifi(bytes(70), PROTECTED, addresses=(SERVER, STATION, ACCESS_POINT)),
        wifi(bytes(80), PROTECTED | 3, addresses=(ACCESS_POINT, bytes(6), STATION, SERVER)),
    ]
    (found,) = in_turn(map(wrap, frames), link, snap=snap).conversations
    assert (str(found.left), str(found.right)) == (STATION.hex(":"), SERVER.hex(":"))
    assert (found.sizes(0), found.sizes(1)) == ([50, 70], [60, 80])


@pytest.mark.parametrize(
    ("seen", "counted"),  # (microseconds, interface, packet)
    [
        ([(0, 0, INNER), (1000, 1, FORWARDED)], 1),
        ([(0, 0, INNER), (1001, 1, FORWARDED)], 2),
        ([(0, 0, INNER), (10, 0, INNER)], 2),
        ([(0, 0, INNER), (10, 1, ANOTHER)], 2),
        ([(0, 0, INNER), (10, 1, INNER), (20, 2, INNER)], 1),
        ([(0, 0, INNER), (10, 0, INNER), (20, 1, INNER), (30, 1, INNER)], 2),
        ([(0, 0, INNER), (10, 1, INNER), (20, 0, INNER), (30, 1, INNER)], 2),
        ([(0, 0, INNER), (9000, 0, ANOTHER), (10, 1, INNER), (9010, 1, ANOTHER)], 2),
    ],
)
def test_a_packet_on_several_interfaces_counts_once(seen, counted):
    pcapng = section() + interface() * 3 + b"".join(packet(t, ip, on=on) for t, on, ip in seen)
    cooked = [(t, h("08000000") + on.to_bytes(4) + bytes(12) + ip) for t, on, ip in seen]
    for capture in map(read, (pcapng, pcap(cooked, 276))):
        assert sizes(capture) == [[100] * counted]
        assert capture.skipped.total() == len(seen) - counted


@pytest.mark.parametrize(
    ("ways", "counted"), [("io", 1), ("oi", 2), ("ii", 1), ("oo", 1), ("ioio", 2), ("iioo", 1)]
)
def test_cooked_version_1_joins_incoming_and_then_outgoing(ways, counted):
    frames = [struct.pack(">H12xH", 4 * (way == "o"), 0x0800) + INNER for way in ways]
    assert sizes(in_turn(frames, 113, gap=10)) == [[100] * counted]


def test_a_copy_is_known_when_the_snap_length_leaves_less_of_it():
    start = section() + interface() + interface(1)
    both = packet(0, INNER, snap=96) + packet(9, over_udp(4789, VXLAN + FRAME), on=1, snap=96)
    assert sizes(read(start + both)) == [[100]]


def test_skipping_is_a_warning_only_when_it_is_much_of_the_file():
    talk = [FRAME, ethernet(0x0800, ipv4(B, A, udp(40009, 40007, 0)))] * 3
    others = [ethernet(0x0806, bytes(28)), ethernet(0x88CC, bytes(28))]
    assert in_turn(talk + others[:1], 1).warnings == []
    assert in_turn(talk + others, 1).warnings == [
        "capture: 2 of 8 frames are skipped: ARP frames (1), LLDP frames (1)"
    ]
