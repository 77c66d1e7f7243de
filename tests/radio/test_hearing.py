"""What both radios share: which frames a station receives, and what it says of them."""

import pytest

from relaynet import build_scenario
from relaynet.core.line import LEFT, RIGHT
from tests.core.lines import play
from tests.radio.bench import END, RELAY, WIFI, WPAN, Bench, packet, subframe, timed_table

PATIENT = {"name": "timeout", "hold": 500}
on_both = pytest.mark.parametrize("standard", [WIFI, WPAN])


def decoded(bench):
    return [(tick, flow) for tick, _, flow, _ in bench.words()]


@on_both
@pytest.mark.parametrize(("sender", "flow", "name"), [(1, LEFT, "left"), (3, RIGHT, "right")])
def test_a_packet_is_taken_as_its_frame_ends_and_the_message_says_so(standard, sender, flow, name):
    bench = Bench(RELAY, standard)
    bench.data(sender, end=500)
    assert decoded(bench.run()) == [(500, flow)]
    assert bench.noted("received") == [(name, 0)]


@on_both
@pytest.mark.parametrize("hops", [1, 2])
@pytest.mark.parametrize(("first", "second"), [(1, 3), (3, 1)])
@pytest.mark.parametrize("began", [100, 499])
def test_any_overlap_spoils_both_frames(standard, hops, first, second, began):
    bench = Bench(RELAY, standard, radio={"sense_hops": hops})
    bench.data(first, began=100, end=500)
    bench.data(second, began=began, end=600)
    assert bench.run().noted("heard") == [(first, 100, "collision"), (second, began, "collision")]
    assert bench.frames("ack") == decoded(bench) == []
    assert bench.station.totals().lost == {"collision": 2}


@on_both
def test_a_frame_may_begin_in_the_tick_in_which_another_ends(standard):
    bench = Bench(RELAY, standard)
    bench.other_frame(1, 100, 500)
    bench.other_frame(3, 500, 600)
    assert bench.run().noted("heard") == [(1, 100, None), (3, 500, None)]


@on_both
def test_a_frame_that_was_not_heard_still_spoils_the_next(standard):
    bench = Bench(RELAY, standard)
    bench.other_frame(1, 100, 200)
    bench.other_frame(3, 150, 500)
    bench.data(1, began=400, end=600)
    assert bench.run().noted("lost") == [("left", 0, "collision")]


@pytest.mark.parametrize(("began", "cause"), [(515, "collision"), (543, "collision"), (544, None)])
def test_sending_ends_a_reception_and_none_begins_until_it_is_over(began, cause):
    bench = Bench(RELAY, policy=PATIENT)
    bench.data(1, end=500)  # The ACK is from 516 to 544.
    bench.data(3, began=began, end=700)
    assert bench.run().noted("heard")[1] == (3, began, cause)


@on_both
def test_a_packet_that_travels_away_is_not_taken(standard):
    bench = Bench(RELAY, standard)
    bench.frame(1, "data", 100, 500, to=0, data=subframe(packet(RIGHT, 0, b"away")))
    bench.run()
    assert bench.noted("received") == bench.noted("lost") == bench.frames("ack") == []


@on_both
@pytest.mark.parametrize(("to", "acks"), [(0, 1), (2, 0)])
def test_a_coded_frame_is_decoded_by_both_neighbours_and_acknowledged_by_one(standard, to, acks):
    bench = Bench(END, standard, arrivals=[1000]).run(10_000)
    (own,) = (packet(LEFT, 0, frame.subframes[0].payload) for frame in bench.frames("data"))
    bench.frame(1, "data", 20_000, 21_000, to, subframe(own, packet(RIGHT, 0, b"new")))
    assert [p.payload for step in bench.run().steps for p in step.delivered] == [b"new"]
    assert (decoded(bench), len(bench.frames("ack"))) == ([(21_000, RIGHT)], acks)


@on_both
def test_a_duplicate_is_acknowledged_and_said_to_be_decoded_but_is_not_queued(standard):
    bench = Bench(RELAY, standard)
    for end, seq in ((500, 0), (20_000, 0), (40_000, 1)):
        bench.data(1, end, seq)
    bench.run()
    assert len(bench.frames("ack")) == len(decoded(bench)) == 3
    assert bench.noted("duplicates") == [("left", 0)]
    assert bench.noted("sent") == [(0, None), (1, None)]


# Two hops


@on_both
def test_a_frame_two_hops_away_spoils_nothing(standard):
    bench = Bench(RELAY, standard, policy=PATIENT)
    bench.data(1, began=100, end=500)
    bench.two_hops_away(3, 200, 900)
    assert bench.run().noted("heard") == [(1, 100, None)]


def test_a_station_that_only_senses_frames_does_not_hoard_their_messages():
    bench = Bench(END)
    for began in range(0, 50_000, 100):
        bench.two_hops_away(1, began, began + 50)
    assert len(bench.run(60_000).station.unread) <= 32


def test_each_node_and_each_seed_has_its_own_backoffs():
    def starts(seed):
        traffic = timed_table([0], [0])
        keys = {"radio": WIFI, "relays": 1, "seed": seed, "traffic": traffic, "drain_limit": 50}
        _, history = play(build_scenario(keys))
        return [[step.record.tick for step in history[end] if step.record.sent] for end in (0, 2)]

    left, right = starts(seed=1)
    assert left[0] == right[0]
    assert left != right
    assert starts(seed=1) == [left, right] != starts(seed=2)
