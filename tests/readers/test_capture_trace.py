import gzip
import random
import struct
from contextlib import suppress
from pathlib import Path

import pytest

from relaynet import build_scenario
from relaynet.errors import InputError
from relaynet.readers import capture_files
from relaynet.readers.capture import read_capture
from relaynet.readers.capture_trace import conversation_trace
from relaynet.scenario.warnings import warnings_of
from tests.readers.captures import (
    A6,
    B6,
    ETHERNET,
    A,
    B,
    block,
    interface,
    ipv4,
    ipv6,
    packet,
    pcap,
    pcapng,
    section,
    udp,
)
from tests.support import relaynet, shared_data

EPOCH = 1_700_000_000 * 10**6
OUT, BACK = ipv4(B, A, udp(9, 7, 72)), ipv4(A, B, udp(7, 9, 172))  # 100 and 200 bytes
TALK = [(EPOCH, OUT), (EPOCH + 9_999, BACK), (EPOCH + 290_000, OUT)]
TALK_COUNTS = ({1: 1, 30: 1}, {1: 1})

# name: (link type, the link's header given the EtherType of what it carries)
LINKS = {
    "ethernet": (1, lambda kind: bytes(12) + kind),
    "vlan": (1, lambda kind: bytes(12) + b"\x81\x00\x00\x05" + kind),
    "two vlans": (1, lambda kind: bytes(12) + b"\x88\xa8\x00\x05\x81\x00\x00\x06" + kind),
    "cooked": (113, lambda kind: bytes(14) + kind),
    "cooked 2": (276, lambda kind: kind + bytes(18)),
    "null": (0, lambda kind: struct.pack("<I", 2 if kind == b"\x08\x00" else 30)),
    "loop": (108, lambda kind: struct.pack(">I", 2 if kind == b"\x08\x00" else 24)),
    "raw": (101, lambda kind: b""),
}


def read(data, conversation=1):
    Path("capture").write_bytes(data)
    return conversation_trace(read_capture(Path("capture")), 10, conversation)


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("write", [pcap, pcapng])
@pytest.mark.parametrize("link", LINKS)
def test_every_link_format_and_byte_order_with_a_short_snap_length(link, write, order, version):
    number, header = LINKS[link]
    out, back, kind = OUT, BACK, b"\x08\x00"
    if version == 6:
        out, back, kind = ipv6(B6, A6, udp(9, 7, 52)), ipv6(A6, B6, udp(7, 9, 152)), b"\x86\xdd"
    frames = [(time, header(kind) + (out if sent == OUT else back)) for time, sent in TALK]
    trace = read(write(frames, number, order, snap=68))
    assert (trace.counts, trace.sizes, trace.warnings) == (TALK_COUNTS, ([100, 100], [200]), ())


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("write", [pcap, pcapng])
def test_nanoseconds_are_exact_at_a_slot_boundary(write, order):
    start = EPOCH * 1000 + 1
    frames = [(start, OUT), (start + 10**7 - 1, BACK), (start + 10**7, BACK)]
    assert read(write(frames, order=order, nano=True)).counts == ({1: 1}, {1: 1, 2: 1})


def test_each_interface_has_its_own_link_type_resolution_and_offset():
    data = section() + interface() + interface(ETHERNET, resolution=9)
    data += interface(resolution=0x80 | 10, offset=100)
    data += packet(100 * 10**6, OUT) + packet(101 * 10**9, bytes(12) + b"\x08\x00" + BACK, on=1)
    data += block(5, bytes(12)) + packet(2 * 1024, OUT, on=2)
    assert read(data).counts == ({1: 1, 201: 1}, {101: 1})


def test_a_second_section_has_its_own_byte_order_and_interfaces():
    data = pcapng([(0, OUT)]) + pcapng([(10**9, BACK)], order=">", nano=True)
    assert read(data).counts == ({1: 1}, {101: 1})


def test_a_comment_that_is_not_utf8_is_no_damage():
    comment = struct.pack("<HH4sHH", 1, 4, b"caf\xe9", 0, 0)
    assert read(pcapng([(0, OUT)]) + packet(1, BACK, options=comment)).sizes == ([100], [200])


def test_times_out_of_order_are_sorted_before_the_left_is_chosen():
    assert read(pcap([TALK[1], TALK[2], TALK[0]])) == read(pcap(TALK))


def test_size_is_the_ip_length_without_ethernet_padding():
    frame = (bytes(12) + b"\x08\x00" + ipv4(A, B, udp(1, 2, 0))).ljust(60, b"\0")
    assert read(pcap([(0, frame)], ETHERNET)).sizes == ([28], [])


def test_ports_are_found_behind_options_and_extension_headers():
    with_options = ipv4(A, B, udp(7, 9, 0), options=b"\x01" * 8)
    assert read(pcap([(0, OUT), (1, with_options)])).sizes == ([100], [36])
    hop_by_hop = ipv6(A6, B6, bytes([17, 1]) + bytes(14) + udp(7, 9, 0), protocol=0)
    assert read(pcap([(0, ipv6(B6, A6, udp(9, 7, 0))), (1, hop_by_hop)])).sizes == ([48], [64])


def test_fragments_join_the_conversation_of_their_first_in_any_order():
    first = ipv4(A, B, udp(7, 9, 1472), datagram=5, fragment=0x2000)
    second = ipv4(A, B, bytes(80), datagram=5, fragment=185)
    trace = read(pcap([(0, OUT), (1, second), (2, first), (60 * 10**6, second)]))
    assert trace.sizes == ([100], [100, 1500])
    assert trace.warnings[0] == "capture: packets whose first fragment is missing are left out (1)"


def test_ipv6_fragments():
    def fragment(offset_and_more, body):
        return ipv6(A6, B6, struct.pack(">BBHI", 17, 0, offset_and_more, 77) + body, protocol=44)

    frames = [fragment(1, udp(7, 9, 8)), fragment(16, bytes(2)), ipv6(B6, A6, udp(9, 7, 0))]
    assert read(pcap(list(enumerate(frames)))).sizes == ([64, 50], [48])


def test_an_offloaded_packet_takes_the_frames_length_and_is_split():
    huge = ipv4(B, A, udp(9, 7, 100_000 - 28), length=0)
    trace = read(pcap([(0, huge), (1, BACK)], snap=96))
    assert (trace.counts, trace.sizes) == (({1: 2}, {1: 1}), ([65_535, 34_465], [200]))
    assert "are split (1)" in trace.warnings[0]


def test_conversations_rank_by_packets():
    data = pcap([(0, ipv4(A, B, bytes(1000), protocol=1)), *TALK])
    assert read(data).counts == TALK_COUNTS
    ping = read(data, conversation=2)
    assert ping.sizes == ([1020], [])
    assert f"only {A} sends" in ping.warnings[0]
    with pytest.raises(InputError, match="conversations 1 to 2, not 3"):
        read(data, conversation=3)


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_a_file_cut_anywhere_in_its_last_packet_is_used_up_to_there(write):
    for end in range(len(write(TALK[:2])) + 1, len(write(TALK))):
        trace = read(write(TALK)[:end])
        assert trace.sizes == ([100], [200])
        assert "cut off" in trace.warnings[0]


def test_gzip_whole_cut_off_and_too_large(monkeypatch):
    packed = gzip.compress(pcapng(TALK), compresslevel=0)
    assert read(packed) == read(pcapng(TALK))
    assert read(packed[:-40]).sizes == ([100], [200])
    assert "cut off" in read(packed[:-4]).warnings[0]
    monkeypatch.setattr(capture_files, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to over 1 MiB"):
        read(gzip.compress(pcap(TALK) + bytes(2**22)))


REFUSED = {
    "not a pcap or pcapng": b"slot,left,right\n",
    "no IP packets": pcap([(0, bytes(12) + b"\x08\x06" + bytes(28))], ETHERNET),
    "packets of link type 147": pcap(TALK, link=147),
    "cut by the snap length": pcap(TALK, snap=22),
    "damaged before": pcapng(TALK) + packet(0, OUT, on=1),
    "damaged gzip": b"\x1f\x8b" + bytes(30),
    "carry no time": section() + interface() + block(3, struct.pack("<I", 100) + OUT),
    "past the limit": pcap([(0, OUT), (EPOCH, BACK)]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_their_cause(cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


@pytest.mark.slow
@pytest.mark.parametrize("write", [pcap, pcapng, lambda talk: gzip.compress(pcap(talk), mtime=0)])
def test_random_damage_is_read_or_refused(write):
    rng, readable = random.Random(1), 0
    for _ in range(500):
        data = bytearray(write([*TALK, (EPOCH, ipv6(A6, B6, bytes(24), protocol=0))]))
        data[rng.randrange(len(data))] = rng.choice([0, 255, rng.randrange(256)])
        with suppress(InputError):
            readable += bool(read(data).last_slot)
    assert 0 < readable < 500


@pytest.mark.parametrize(
    ("name", "left", "packets", "seconds", "slots"),
    [
        ("voice-call.pcap", "192.0.2.1:51518", [186, 278], 9.727, 973),
        ("video-call.pcapng", "[2001:db8::4]:45572", [30, 118], 0.7095, 71),
    ],
)
def test_real_captures_match_tshark(name, left, packets, seconds, slots):
    busiest = read_capture(shared_data(name)).conversations[0]
    assert (str(busiest.left), busiest.seconds) == (left, pytest.approx(seconds, rel=1e-4))
    trace = conversation_trace(read_capture(shared_data(name)), 10, 1)
    assert [sum(counts.values()) for counts in trace.counts] == packets
    assert trace.last_slot == slots


def test_the_command_lists_conversations_by_rank():
    others = [(EPOCH, ipv4(A, B, udp(port, 53, 0))) for port in range(100, 125)]
    Path("capture").write_bytes(pcap([*others, *TALK]))
    lines = relaynet("conversations", "capture").stdout.splitlines()
    assert lines[2].split() == ["1", "udp", f"{B}:9", f"{A}:7", "2", "1", "400", "0.000", "0.2900"]
    assert lines[-1] == "and 6 more; --all lists them"
    assert len(relaynet("conversations", "capture", "--all").stdout.splitlines()) == 2 + 26


def test_times_are_whole_microseconds_from_the_first_packet():
    assert [list(times) for times in read(pcap(TALK)).times] == [[0, 290_000], [9_999]]


def test_a_one_way_conversation_points_to_the_busiest_two_way_one():
    capture = read_capture(Path(__file__).parent / "inputs" / "one-way-is-busiest.pcap")
    (note,) = conversation_trace(capture, 10).warnings
    assert note.endswith(
        "the busiest two-way one is udp between 10.7.34.1:40000 and 10.7.145.2:40001,"
        " and --set traffic.conversation=2 picks it"
    )
    assert conversation_trace(capture, 10, 2).warnings == ()


def test_so_does_a_stream_with_hardly_any_replies():
    stream = [ipv4(A, B, udp(1, 2, 10))] * 99 + [ipv4(B, A, udp(2, 1, 10))]
    (note,) = read(pcap(list(enumerate(stream + [OUT, BACK] * 3)))).warnings
    assert "all but 1 of this conversation's packets go one way" in note
    assert "traffic.conversation=2" in note


def test_the_hint_names_a_flows_own_key():
    file = Path(__file__).parent / "inputs" / "one-way-is-busiest.pcap"
    flow = {"from": "a", "to": "c", "traffic": {"kind": "pcap", "file": file}}
    keys = {"radio": "802.11n", "mesh": {"links": [["a", "b"], ["b", "c"]]}, "flow": [flow]}
    assert "--set flow.1.traffic.conversation=2 picks" in warnings_of(build_scenario(keys))[0]
