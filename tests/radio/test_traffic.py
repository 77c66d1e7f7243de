"""Traffic in ticks, packets that are split, and the keys that both kinds of medium take."""

import math
from collections import Counter
from itertools import islice, pairwise
from pathlib import Path

import pytest

from relaynet import build_scenario
from relaynet.core.line import LEFT, RIGHT
from relaynet.scenario import sources
from relaynet.scenario.warnings import warnings_of
from tests.core.lines import play
from tests.radio.bench import END, WIFI, WPAN, Bench, packet, subframe, timed_table
from tests.readers import captures
from tests.support import ROOT, pattern

on_any_medium = pytest.mark.parametrize("medium", [{"slot_ms": 1}, {"radio": WIFI}])


def ticks(keys, flow=LEFT, most=10_000):
    return list(islice(sources.arrival_ticks(build_scenario({"radio": WIFI} | keys), flow), most))


def sizes(history, node):
    return [size for step in history[node] for size in step.record.sizes]


def poisson(per_second, **keys):
    return {"kind": "poisson", "per_second": per_second, **keys}


def test_a_timed_table_keeps_its_microseconds_in_any_order():
    Path("t.csv").write_text("time,flow,size\n0.290001,left,1\n0.000007,left,1\n0.0015,right,1\n")
    keys = {"traffic": {"kind": "csv", "file": "t.csv"}}
    assert (ticks(keys, LEFT), ticks(keys, RIGHT)) == ([7, 290_001], [1500])


def test_a_capture_keeps_its_microseconds():
    frame = captures.ipv4(captures.A, captures.B, captures.udp(1, 2, 10))
    Path("c.pcap").write_bytes(captures.pcap([(10**15 + t, frame) for t in (5, 12, 40_006)]))
    assert ticks({"traffic": {"kind": "pcap", "file": "c.pcap"}}) == [0, 7, 40_001]


def test_an_802_15_4_capture_has_its_sizes_on_the_air_only_on_that_radio():
    traffic = {"kind": "pcap", "file": ROOT / "tests" / "readers" / "inputs" / "6lowpan.pcap"}
    on_wifi, on_wpan = (
        sources.trace_of(build_scenario({"traffic": traffic, "radio": name}))
        for name in (WIFI, WPAN)
    )
    assert on_wpan.sizes == on_wifi.wpan.sizes != on_wifi.sizes


@pytest.mark.parametrize("kind", ["pattern", "table"])
def test_a_packet_given_by_slot_arrives_at_a_seeded_tick_within_it(kind):
    Path("t.csv").write_text("slot,left,right\n3,400,400\n1,2,2\n")
    flows = {"left": pattern(2, 0, 400), "right": pattern(2, 0, 400)}
    traffic = flows if kind == "pattern" else {"kind": "csv", "file": "t.csv"}
    keys = {"traffic": traffic, "slot_ms": 2}
    found = ticks(keys)
    assert found == sorted(found) == ticks(keys)
    assert [tick // 2000 + 1 for tick in found] == [1] * 2 + [3] * 400
    assert all(70 < n < 130 for n in Counter(tick // 500 for tick in found[2:]).values())
    assert ticks(keys, RIGHT) != found != ticks(keys | {"seed": 2})


def test_random_traffic_has_the_same_slots_as_on_a_slotted_medium():
    counts = islice(sources.arrivals(build_scenario(), LEFT), 50)
    slots = [slot for slot, packets in enumerate(counts, 1) if packets]
    assert [tick // 1000 + 1 for tick in ticks({"slots": 50})] == slots


def test_traffic_ends_with_the_last_slot():
    bench = Bench(END, arrivals=[1999, 2000], slots=2).run()
    assert bench.noted("sent") == [(0, None)]
    assert "slots = 2 cuts off 1 packet of the traffic" in warnings_of(bench.scenario)


# Poisson, `payload` and `seconds`


def test_poisson_gaps_are_exponential_and_each_flow_has_its_own():
    keys = {"traffic": {"left": poisson(200), "right": poisson(200)}}
    gaps = [later - tick for tick, later in pairwise(ticks(keys))]
    assert sum(gaps) / len(gaps) == pytest.approx(5000, rel=0.04)
    assert sum(gap > 10_000 for gap in gaps) / len(gaps) == pytest.approx(math.exp(-2), rel=0.1)
    assert ticks(keys, LEFT, 5) != ticks(keys, RIGHT, 5)


@pytest.mark.parametrize("slot_ms", [0.25, 20])
def test_on_a_slotted_medium_poisson_packets_arrive_in_the_slots_of_those_ticks(slot_ms):
    keys = {"traffic": {"left": poisson(300)}, "slot_ms": slot_ms}
    wanted = Counter(tick // (1000 * slot_ms) for tick in ticks(keys))
    counts = islice(sources.arrivals(build_scenario(keys), LEFT), 200)
    assert list(counts) == [wanted[slot] for slot in range(200)]


@on_any_medium
@pytest.mark.parametrize("per_second", [0, 1e-300, 1e-20])
def test_poisson_traffic_may_be_too_rare_to_come(medium, per_second):
    nodes, _ = play(build_scenario({"slots": 5, "traffic": {"left": poisson(per_second)}} | medium))
    for totals in (node.totals() for node in nodes[::4]):
        assert (totals.ending, [flow.accepted for flow in totals.each_flow()]) == ("done", [0, 0])


@on_any_medium
@pytest.mark.parametrize(("own", "wanted"), [(0, {0}), (7, {7}), ([3, 5], {3, 4, 5})])
def test_a_sources_payload_takes_the_place_of_the_scenarios(medium, own, wanted):
    traffic = {"left": pattern(20) | {"payload": own}, "right": pattern(2)}
    keys = {"relays": 1, "slots": 1, "payload": 50, "traffic": traffic}
    _, history = play(build_scenario(keys | medium))
    assert (set(sizes(history, 0)), sizes(history, -1)) == (wanted, [50, 50])


def test_a_payload_that_every_source_overrides_is_warned_of():
    def warnings(right, **keys):
        traffic = {"left": poisson(1, payload=7), "right": right}
        return warnings_of(build_scenario({"traffic": traffic} | keys))

    assert warnings({"kind": "none"}, payload=50) == [
        "payload has no effect: every source has its own"
    ]
    assert warnings(poisson(1), payload=50) == warnings({"kind": "none"}) == []


@pytest.mark.parametrize(
    ("keys", "slots"),
    [
        ({"seconds": 2}, 200),
        ({"seconds": 0.07}, 7),  # In floats, it is a little over 7.
        ({"seconds": 0.071}, 8),
        ({"seconds": 2, "radio": WPAN}, 2000),
        ({"seconds": 2, "radio": WIFI, "slot_ms": 0.5}, 4000),
    ],
)
def test_seconds_gives_slots(keys, slots):
    assert build_scenario(keys).slots == slots


# Splitting


@pytest.mark.parametrize(
    ("radio", "size", "pieces"),
    [
        ({"standard": WPAN}, 0, [0]),
        ({"standard": WPAN}, 112, [112]),
        ({"standard": WPAN}, 113, [112, 1]),
        ({"standard": WPAN}, 336, [112] * 3),
        ({"standard": WPAN, "coded_header": 0}, 116, [116]),
        ({"standard": WIFI}, 2260, [2260]),
        ({"standard": WIFI}, 2261, [2260, 1]),
    ],
)
@pytest.mark.parametrize("kind", ["table", "pattern", "file"])
def test_a_packet_too_long_for_a_coded_frame_is_split_with_a_warning(radio, size, pieces, kind):
    Path("file").write_bytes(bytes(size or 1))
    traffic = {
        "table": timed_table([0], size=size),
        "pattern": {"left": pattern(1) | {"payload": size}},
        "file": {"left": {"kind": "file", "file": "file", "chunk": 5000}},
    }[kind]
    scenario = build_scenario({"relays": 1, "slots": 1, "radio": radio, "traffic": traffic})
    nodes, history = play(scenario)
    assert sizes(history, 0) == (pieces if size or kind != "file" else [1])
    assert nodes[-1].totals().deliveries[0].packets == len(pieces)
    whole = sources.build_timed_source(scenario, LEFT).payload(0)
    assert [packet.payload for step in history[-1] for packet in step.delivered] == [whole]
    assert ["split" in note for note in warnings_of(scenario)] == [True] * (len(pieces) > 1)


@pytest.mark.parametrize(
    ("dropped", "whole"),
    [
        ((), [b"abc", b"def"]),
        ((0,), [b"def"]),
        ((1,), [b"def"]),
        ((2,), [b"def"]),
        ((1, 2, 3), []),  # What is left looks like one packet's three pieces.
    ],
)
def test_a_sink_hands_on_no_packet_that_lacks_a_piece(dropped, whole):
    bench = Bench(END)
    for seq in sorted(set(range(6)) - set(dropped)):
        piece = packet(RIGHT, seq, b"abcdef"[seq : seq + 1], seq % 3, 3)
        bench.frame(1, "data", 200 * seq, 200 * seq + 68, data=subframe(piece))
    assert [packet.payload for step in bench.run().steps for packet in step.delivered] == whole


def test_a_sink_forgets_the_start_of_a_packet_whose_end_was_dropped():
    bench = Bench(END)
    packets = [
        packet(RIGHT, 0, b"a", 0, 2),
        packet(RIGHT, 2, b"whole"),
        packet(RIGHT, 3, b"c", 0, 2),
        packet(RIGHT, 4, b"d", 1, 2),
    ]
    for sent in packets:
        seq = sent[0].seq
        floors = {LEFT: 0, RIGHT: seq}
        bench.frame(1, "data", 200 * seq, 200 * seq + 68, data=subframe(sent), floors=floors)
    assert [p.payload for step in bench.run().steps for p in step.delivered] == [b"whole", b"cd"]
    assert bench.station.forwarder.sinks[RIGHT].pieces == {}


@pytest.mark.parametrize(("size", "arrives"), [(3 * 112, True), (3 * 112 + 1, False)])
def test_a_buffer_too_small_for_a_packets_pieces_is_warned_of(size, arrives):
    scenario = build_scenario({"radio": WPAN, "buffer": 3, "traffic": timed_table([0], size=size)})
    _, history = play(scenario)
    assert any(step.delivered for step in history[-1]) == arrives
    notes = " ".join(warnings_of(scenario))
    assert ("no packet of over 336 bytes can arrive whole" in notes) != arrives


@pytest.mark.parametrize(
    ("times", "words"),
    [([0], "1 packet of over 112 bytes does not"), ([0, 9], "2 packets of over 112 bytes do not")],
)
def test_the_warning_counts_the_packets_that_are_split(times, words):
    (note,) = warnings_of(build_scenario({"radio": WPAN, "traffic": timed_table(times, size=113)}))
    assert note.startswith(words)
