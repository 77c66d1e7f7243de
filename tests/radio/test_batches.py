"""802.11n. At MCS 7 a symbol has 260 bits, and a subframe of 100 bytes has 138, or 144 padded."""

from pathlib import Path

import pytest

from relaynet import build_scenario, simulate
from relaynet.core.line import LEFT, RIGHT
from relaynet.core.radio.messages import NEVER
from relaynet.scenario.nodes import build_line
from relaynet.sim.line import run_line
from tests.radio.bench import END, HT, RELAY, Bench, packet, subframe

SIFS, DIFS, PREAMBLE = 16, 43, 36


def batch(flow, *numbers):
    return [subframe(packet(flow, seq, bytes(100))) for seq in numbers]


def batches(bench):
    """The numbers of the packets in each DATA frame."""
    frames = bench.frames("data")
    return [[header.seq for part in f.subframes for header in part.headers] for f in frames]


@pytest.mark.parametrize(
    ("mcs", "packets", "size", "ticks", "answer"),
    [
        (7, 1, 138, 36 + 4 * 5, 28),
        (7, 3, 2 * 144 + 142, 36 + 4 * 14, 32),
        (0, 3, 430, 36 + 4 * 134, 68),
        (10, 3, 430, 40 + 4 * 23, 44),
    ],
)
def test_a_batch_and_its_answer_take_their_airtime(mcs, packets, size, ticks, answer):
    bench = Bench(END, HT, arrivals=[1000] * packets, radio={"mcs": mcs}).run()
    (frame,) = bench.frames("data")
    assert bench.starts() == [1000]  # The medium has long been idle.
    assert (frame.size, frame.end, frame.reserves) == (size, 1000 + ticks, SIFS + answer)


@pytest.mark.parametrize(
    ("radio", "size", "lengths"),
    [({"aggregate": 4}, 100, [4, 4, 1]), ({"mcs": 0}, 1000, [3, 3, 3])],
)
def test_a_batch_ends_at_aggregate_or_at_4_ms(radio, size, lengths):
    bench = Bench(END, HT, arrivals=[1000] * 9, size=size, radio=radio).run()
    assert list(map(len, batches(bench))) == lengths


def test_only_the_subframes_that_the_answer_does_not_list_are_tried_again():
    bench = Bench(END, HT, arrivals=[1000] * 3, unheard={0})
    bench.frame(1, "ack", 1092 + SIFS, 1092 + SIFS + 32, good=[1])
    assert batches(bench.run())[:2] == [[0, 1, 2], [0, 2]]


@pytest.mark.parametrize(
    ("began", "end", "good"),
    [(135, 140, []), (136, 153, [1, 2]), (150, 154, [2]), (171, 180, [0, 1])],
)
def test_a_later_frame_spoils_only_what_it_overlaps_unless_that_is_the_preamble(began, end, good):
    bench = Bench(RELAY, HT)
    bench.frame(1, "data", 100, 192, data=batch(LEFT, 0, 1, 2), edges=[136, 153, 171, 192])
    bench.other_frame(3, began, end)
    assert bench.run().noted("received") == [("left", seq) for seq in good]
    assert [ack.good for ack in bench.frames("ack")] == ([good] if good else [])


def test_a_lower_number_may_follow_a_higher_and_neither_comes_twice():
    bench = Bench(END, HT)
    for end, numbers in ((500, [1, 2]), (1500, [0, 2, 3])):
        bench.frame(1, "data", end - 90, end, data=batch(RIGHT, *numbers))
    assert [seq for _, seq in bench.run().noted("received")] == [1, 2, 0, 3]
    assert bench.noted("duplicates") == [("right", 2)]


def test_a_gathering_packet_starts_no_batch_until_its_time_but_joins_any():
    bench = Bench(END, HT, arrivals=[1000, 5999, 9000], radio={"gather_sources_ms": 5}).run()
    assert (bench.starts(), batches(bench)) == ([6000, 14_000], [[0, 1], [2]])


@pytest.mark.parametrize("keys", [{"buffer": 2}, {"radio": {"aggregate": 2}}, {"slots": 2}])
def test_gathering_ends_with_a_full_queue_a_full_batch_or_the_drain(keys):
    keys = keys | {"radio": keys.get("radio", {}) | {"gather_sources_ms": 50}}
    second = 1500 if "slots" in keys else 2000
    assert Bench(END, HT, arrivals=[1000, second], **keys).run().starts() == [2000]


@pytest.mark.parametrize(("together", "sent"), [(True, [[0, 0, 1, 1]]), (False, [[0, 0], [1, 1]])])
def test_coded_subframes_share_a_frame_only_with_aggregate_coded(together, sent):
    radio, policy = {"aggregate_coded": together}, {"name": "timeout", "hold": 50}
    bench = Bench(RELAY, HT, radio=radio, policy=policy)
    bench.frame(1, "data", 400, 500, data=batch(LEFT, 0, 1))
    bench.frame(3, "data", 900, 1000, data=batch(RIGHT, 0, 1))
    assert batches(bench.run()) == sent


def test_a_file_arrives_in_order_though_its_chunks_do_not():
    Path("file").write_bytes(content := bytes(range(251)) * 80)
    traffic = {"left": {"kind": "file", "file": "file", "chunk": 200, "per_slot": 10}}
    run = simulate({"radio": HT, "relays": 2, "loss": 0.3, "traffic": traffic}, "run")
    order = [seq for record in run.log(3) for _, seq in record.get("received", ())]
    assert order != sorted(order)
    assert [file.read_bytes() for file in Path("run/received").rglob("*file")] == [content]


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["cross", "ring"])
def test_copies_are_bounded_by_the_buffer_and_three_batches(shape):
    keys = {"radio": {"standard": HT, "aggregate": 4}, "buffer": 4, "loss": 0.4, "slots": 400}
    keys |= {"mesh": {"shape": shape, "overhear": True}, "policy": "never-wait"}
    stations = build_line(
        build_scenario(keys | {"traffic": {"kind": "poisson", "per_second": 3000}})
    )
    stores = [c for s in stations for by in s.forwarder.copies.values() for c in by.values()]
    most = max(len(store.payloads) for _ in run_line(stations) for store in stores)
    assert 4 < most <= 4 + 3 * 4
    assert {station.due for station in stations} == {NEVER}
