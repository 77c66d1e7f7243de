"""Captures as radios and routers make them: repeats, hops, damage, fragments and bad clocks."""

import json
import struct
from pathlib import Path

import pytest

from relaynet import InputError, build_scenario
from relaynet.readers.capture_trace import conversation_trace
from relaynet.readers.conversations import ELSEWHERE, REPEATS
from relaynet.readers.csv_trace import read_csv_trace
from relaynet.scenario import sources
from relaynet.scenario.warnings import warnings_of
from tests.readers.captures import pcap
from tests.readers.frames import (
    ACCESS_POINT,
    FRAME,
    FROM_DS,
    INNER,
    LONG,
    PAYLOAD,
    PORTS,
    PROTECTED,
    RETRY,
    SERVER,
    SNAP,
    STATION,
    TO_DS,
    ethernet,
    h,
    subframe,
    wifi,
)
from tests.readers.test_headers import ANOTHER, FORWARDED, in_turn, read, sizes

RADIOS = Path(__file__).parent / "inputs" / "radios"
EXPECTED = json.loads((RADIOS / "expected.json").read_text())
SECOND = 10**6
MORE_FRAGMENTS = 0x04


def load(name):
    kind = Path(name).suffix[1:]
    return build_scenario({"traffic": {"kind": kind, "file": name}}, RADIOS)


@pytest.mark.parametrize("name", EXPECTED)
def test_each_file_gives_its_packets(name):
    expected, scenario = EXPECTED[name], load(name)
    flows = sources.trace_of(scenario).sizes
    assert [len(flow) for flow in flows] == expected["packets"]
    if "bytes" in expected:
        assert [sum(flow) for flow in flows] == expected["bytes"]
    if expected["control"]:
        assert warnings_of(scenario) == []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("wpan-repeats.pcap", f"{REPEATS} (9)"),
        ("wifi-two-hops.pcap", f"{ELSEWHERE} (4)"),
        ("any-bond-v1.pcap", f"{ELSEWHERE} (4)"),
        ("wpan-bad-fcs.pcap", "bad checksum are left out (2)"),
        ("wifi-encrypted-amsdu.pcap", "aggregates hide their packets"),
        ("clock-step.pcap", "for 3 days after packet 2, which makes 25,920,050 empty slots"),
    ],
)
def test_a_run_says_what_it_left_out_or_doubts(name, words):
    assert words in warnings_of(load(name))[0]


def wpan(payload, sequence=1, source=1, to=2, control="4188"):
    return h(control) + struct.pack("<BHHH", sequence, 0xABCD, to, source) + payload


def udp_from_1_to_9(payload=PAYLOAD, rank=0):
    return h("7e22 0001 0009 e1 06 63040000") + rank.to_bytes(2) + PORTS + payload


UDP = udp_from_1_to_9()


@pytest.mark.parametrize(
    ("frames", "counted"),
    [
        ([wpan(UDP), wpan(UDP), wpan(UDP, 2), wpan(UDP)], 2),
        ([wpan(UDP), wpan(udp_from_1_to_9(b"x" * 10))], 2),
        ([wpan(UDP, n % 256) for n in range(600)], 600),
        ([wpan(UDP), wpan(udp_from_1_to_9(rank=7), 40, source=2, to=9)], 1),
        ([wpan(UDP, n, source=source) for n in range(3) for source in (1, 2)], 3),
        ([wpan(UDP, 1, to=2), wpan(UDP, 2, to=3)], 2),
        ([wpan(h("05 00000000") + bytes([n]) * 20, control="4998") for n in range(3)], 1),
    ],
    ids=[
        "repeats",
        "a number that never moves",
        "numbers that come round",
        "RPL's option changes on the way",
        "identical packets on two hops",
        "a change of route",
        "repeats that are encrypted anew",
    ],
)
def test_802_15_4_packets_count_once(frames, counted):
    assert len(sizes(in_turn(frames, 230))[0]) == counted


def test_the_frames_on_the_air_are_kept_with_their_own_times_and_sizes():
    first, later = h("c12c 0001") + UDP, h("e12c 0001 08") + bytes(50)
    frames = [wpan(first), wpan(later, 2), wpan(later, 2), wpan(UDP, 3)]
    frames += [wpan(piece, n, source=2, to=9) for n, piece in enumerate((later, first))]
    trace = conversation_trace(in_turn(frames, 230), 5)
    assert trace.sizes == ([300, 66], [])
    assert (trace.wpan.sizes, trace.wpan.counts) == (([35, 55, 31], []), ({1: 2, 2: 1}, {}))
    assert list(trace.wpan.times[0]) == [0, 2000, 6000]
    assert conversation_trace(in_turn([FRAME], 1), 5).wpan is None


def test_a_status_in_place_of_the_checksum_shows_damage():
    frames = [wpan(UDP, n) + bytes([200, 0x69 if n == 3 else 0xE9]) for n in range(8)]
    assert len(sizes(in_turn(frames, 195))[0]) == 7


def test_a_trailer_that_means_nothing_drops_nothing():
    frames = [wpan(UDP, n) + bytes([7, 31 * n]) for n in range(8)]
    assert len(sizes(in_turn(frames, 195))[0]) == 8


@pytest.mark.parametrize(
    ("second", "gap", "counted"),
    [
        (FRAME, 10, 2),
        (STATION + SERVER + h("0800") + FORWARDED, SECOND, 1),
        (STATION + SERVER + h("0800") + FORWARDED, 6 * SECOND, 2),
    ],
)
def test_on_ethernet_only_another_hop_makes_a_copy(second, gap, counted):
    assert sizes(in_turn([FRAME, second], 1, gap)) == [[100] * counted]


def test_unnamed_interfaces_keep_identical_packets_that_are_not_the_rule():
    def incoming(*packets):
        frames = [struct.pack(">H12xH", 0, 0x0800) + packet for packet in packets]
        return len(sizes(in_turn(frames, 113, gap=10))[0])

    third = INNER[:-1] + b"y"
    assert incoming(INNER, INNER, ANOTHER, third) == 4
    assert incoming(*[INNER] * 50) == 50
    assert incoming(*[INNER] * 4, ANOTHER, third, ANOTHER, third) == 4  # on a bond


def test_an_encrypted_packet_counts_once_through_an_access_point():
    up = wifi(b"a" * 50, PROTECTED | TO_DS)
    down = wifi(b"b" * 50, PROTECTED | FROM_DS, addresses=(SERVER, ACCESS_POINT, STATION))
    assert sizes(in_turn([up, down], 105)) == [[50]]


def test_a_station_that_roams_loses_no_encrypted_packets():
    points = ACCESS_POINT, bytes([2, 0, 0, 0, 0, 9])
    frames = [wifi(bytes(50), PROTECTED | FROM_DS, addresses=(STATION, p, SERVER)) for p in points]
    assert sizes(in_turn(frames, 105)) == [[50, 50]]


def test_encrypted_fragments_add_up():
    first = wifi(bytes(50), PROTECTED | TO_DS | MORE_FRAGMENTS)
    last = wifi(bytes(30), PROTECTED | TO_DS | RETRY, part=1)
    stray = wifi(bytes(30), PROTECTED | TO_DS, sequence=2, part=1)
    capture = in_turn([first, last, last, stray], 105)
    assert sizes(capture) == [[80]]
    assert capture.notes == ["packets whose first fragment is missing are left out (1)"]


def test_an_encrypted_aggregate_joins_the_usual_traffic_of_its_hop():
    def down(source, sequence, qos):
        return wifi(bytes(60), PROTECTED | FROM_DS, sequence, qos, (STATION, ACCESS_POINT, source))

    aggregate, other = down(ACCESS_POINT, 1, 0x80), bytes([2, 0, 0, 0, 0, 9])
    to_all = (ACCESS_POINT, STATION, b"\xff" * 6)
    frames = [aggregate, down(other, 2, 0)]
    frames += [wifi(bytes(50), PROTECTED | TO_DS, n) for n in range(2)]
    frames += [wifi(bytes(40), PROTECTED | TO_DS, n, addresses=to_all) for n in range(5, 8)]
    assert sizes(in_turn(frames, 105)) == [[60, 50, 50], [40, 40, 40], [60]]
    assert str(in_turn([aggregate], 105).conversations[0].left) == ACCESS_POINT.hex(":")


def test_unsaid_padding_before_an_aggregate():
    assert sizes(in_turn([wifi(bytes(2) + subframe(SNAP + INNER) * 2, qos=0x80)], 105)) == [
        [100, 100]
    ]


@pytest.mark.parametrize(
    ("link", "good", "unknown"),
    [
        (1, FRAME, ethernet(0x1234, bytes(28))),
        (1, FRAME, ethernet(0x88E5, bytes(28))),
        (9, h("0021") + INNER, h("00fd") + bytes(28)),
        (105, wifi(SNAP + INNER), wifi(b"\x77" * 30, sequence=2)),
        (230, wpan(UDP), wpan(h("4802") + bytes(20), 2)),
        (230, wpan(UDP), wpan(h("f1 8010") + UDP, 2)),
    ],
)
def test_even_one_frame_that_cannot_be_read_is_warned_of(link, good, unknown):
    (note,) = in_turn([good] * 9 + [unknown], link).notes
    assert note.endswith("are left out (1)")


def test_the_refusal_of_zigbee_suggests_an_export():
    with pytest.raises(InputError, match=r"Zigbee.*export its packets"):
        in_turn([LONG + h("4802 0000 1234 1e01") + bytes(20)], 230)


def test_an_export_skips_frames_without_data_under_tsharks_names_too():
    rows = [("LE LL", "Empty PDU"), ("LE LL", "L2CAP Fragment"), ("ARP", "Who has")]
    rows += [("IEEE 802.15.4", "Data Request"), ("IEEE 802.15.4", "Data; Bad FCS"), ("ZigBee", "")]
    lines = [
        "frame.time_epoch,_ws.col.def_src,_ws.col.def_dst,frame.len,_ws.col.protocol,_ws.col.info"
    ]
    lines += [f"{n},a,b,{10 + n},{protocol},{info}" for n, (protocol, info) in enumerate(rows)]
    Path("t.csv").write_text("\n".join(lines))
    assert read_csv_trace(Path("t.csv"), 10).sizes == ([11, 15], [])
    assert read_csv_trace(Path("t.csv"), 10, legacy=2).sizes == ([10, 11, 12, 13, 14, 15], [])


def test_an_export_without_info_says_that_empty_frames_may_count():
    Path("t.csv").write_text("Time,Source,Destination,Protocol,Length\n0,a,b,LE LL,19\n")
    assert "LE LL rows without Info all count" in read_csv_trace(Path("t.csv"), 10).warnings[0]


@pytest.mark.parametrize(
    ("seconds", "warns"),
    [([0, 1, 2, 3602, 3603], True), ([0, 1, 2, 300], False), ([0, 3600, 7200, 10_900], False)],
)
def test_only_a_pause_out_of_all_proportion_is_taken_for_a_clock_step(seconds, warns):
    capture = read(pcap([(time * SECOND, INNER) for time in seconds]))
    Path("t.csv").write_text("time_s,flow,size\n" + "".join(f"{t},left,1\n" for t in seconds))
    for trace in conversation_trace(capture, 10), read_csv_trace(Path("t.csv"), 10):
        assert any("60 minutes after packet 3" in note for note in trace.warnings) == warns
        assert any("clock" in note for note in trace.warnings) == warns


def test_a_step_past_the_last_slot_is_named_in_the_refusal():
    with pytest.raises(InputError, match=r"past the limit.*19,675 days after packet 1"):
        conversation_trace(read(pcap([(0, INNER), (1_700_000_000 * SECOND, INNER)])), 10)
    Path("t.csv").write_text("Time,Source,Destination,Length\n0,a,b,1\n1e999,a,b,1\n")
    with pytest.raises(InputError, match="past the limit"):
        read_csv_trace(Path("t.csv"), 10)
