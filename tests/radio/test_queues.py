"""Taking a frame from the queues, holding it, and letting it go."""

import msgpack
import pytest

from relaynet import build_scenario
from relaynet.core.line import LEFT, RIGHT
from relaynet.core.radio.messages import Word
from tests.core.lines import play
from tests.radio.bench import ALL, END, LAST, RELAY, WIFI, WPAN, Bench
from tests.support import pattern

PATIENT = {"name": "timeout", "hold": 50}


def with_a_pair(standard=WIFI, **options):
    """A relay that gets a left packet at 500, and a right one at 2000."""
    bench = Bench(RELAY, standard, policy=PATIENT, **options)
    bench.data(1, end=500)
    bench.data(3, end=2000)
    return bench


def crowded(bench, until, *packets):
    """Keep the medium busy two hops away, while the (sender, seq) come in 200 ticks apart."""
    bench.two_hops_away(3, 0, until)
    for i, (sender, seq) in enumerate(packets, 1):
        bench.data(sender, 200 * i, seq)
    return bench


@pytest.mark.parametrize("standard", [WIFI, WPAN])
@pytest.mark.parametrize(("draws", "to"), [([0.49, *[0.51] * 9], 1), ([0.51, *[0.49] * 9], 3)])
def test_a_coded_frames_addressee_is_drawn_once(standard, draws, to):
    bench = with_a_pair(standard, draws=draws, unheard=range(3)).run()
    assert bench.noted("sent") == [(0, 0)] * 4
    assert [frame.to for frame in bench.frames("data")] == [to] * 4


def test_a_held_frame_never_gains_a_partner():
    bench = crowded(Bench(RELAY), 5000, (1, 0), (3, 0), (1, 1)).run()
    assert bench.noted("sent") == [(0, None), (1, 0)]


def test_a_packet_that_was_let_go_can_find_a_partner():
    bench = crowded(Bench(RELAY, unheard=range(7)), 5000, (1, 0), (3, 0)).run()
    assert bench.noted("sent") == [(0, None)] * 7 + [(0, 0)]


@pytest.mark.parametrize(("standard", "tries"), [(WIFI, 7), (WPAN, 4)])
def test_letting_go_puts_a_packet_back_at_the_head_of_its_queue(standard, tries):
    bench = Bench(END, standard, arrivals=[1000] * 2, unheard=range(tries)).run()
    assert bench.noted("sent") == [(0, None)] * (tries + 1) + [(1, None)]


@pytest.mark.parametrize(("standard", "tries"), [(WIFI, 7), (WPAN, 4)])
def test_a_decoded_packet_is_tried_until_the_mac_lets_go_and_no_longer(standard, tries):
    bench = Bench(END, standard, arrivals=[1000], unanswered=ALL, unheard=range(1, 99)).run()
    assert bench.noted("sent") == [(0, None)] * tries


@pytest.mark.parametrize(("draw", "again"), [(0, (0, None)), (LAST, (None, 0))])
def test_only_the_packet_that_was_not_overheard_is_sent_again(draw, again):
    bench = with_a_pair(draws=[draw], not_overheard={0}).run()
    assert bench.noted("sent") == [(0, 0), again]


@pytest.mark.parametrize(("sender", "flow", "seq"), [(3, RIGHT, 0), (1, LEFT, 0), (3, LEFT, 1)])
def test_only_the_next_hops_word_on_that_packet_counts(sender, flow, seq):
    bench = Bench(RELAY, unheard=range(7))
    bench.data(1, end=500)
    bench.say(sender, 700, words=[Word("decoded", sender, flow, seq)])
    assert bench.run().noted("sent") == [(0, None)] * 8


@pytest.mark.parametrize(("draw", "queued_at"), [(0, 500), (LAST, 2000)])
def test_a_packet_that_goes_back_keeps_its_time_of_queueing(draw, queued_at):
    bench = with_a_pair(draws=[draw], not_overheard={0}).run()
    assert bench.starts()[1] == queued_at + 50_000 + 34


def test_and_it_keeps_that_time_ahead_of_a_later_packets():
    bench = with_a_pair(not_overheard={0})
    bench.data(1, end=1000, seq=1)
    assert bench.run().starts()[1:] == [500 + 50_034, 1000 + 50_034]


# Buffers


def test_a_held_packet_takes_no_space_and_a_dropped_one_is_acknowledged():
    bench = crowded(Bench(RELAY, buffer=1), 5000, (1, 0), (1, 1), (1, 2), (3, 0)).run()
    assert bench.noted("dropped") == [("left", 2)]
    assert bench.noted("sent") == [(0, None), (1, 0)]
    assert len(bench.frames("ack")) == 4
    said = [(tick, kind) for tick, kind, flow, _ in bench.words() if flow == LEFT]
    assert said == [(200, "decoded"), (400, "decoded"), (600, "spent")]


def test_a_packet_that_goes_back_may_exceed_the_buffer():
    bench = Bench(END, arrivals=[1000, 1001], buffer=1, unheard=range(7)).run()
    assert bench.noted("dropped") == []
    assert bench.noted("sent")[7:] == [(0, None), (1, None)]


def test_new_traffic_is_queued_after_settling_and_before_choosing():
    acknowledged = 1000 + 34 + 68 + 16 + 28
    bench = Bench(END, arrivals=[1000, 1001, acknowledged, acknowledged + 1], buffer=1).run()
    assert bench.noted("dropped") == [("left", 2)]


def test_a_packet_is_received_before_the_next_frame_is_chosen():
    bench = Bench(RELAY, policy={"name": "timeout", "hold": 1})
    bench.data(1, end=500)
    bench.data(3, end=1500)
    assert bench.run().noted("sent") == [(0, 0)]


# Copies for decoding


def test_the_floor_counts_a_held_packet_until_it_is_let_go():
    bench = Bench(RELAY, unanswered={0})
    bench.data(1, end=500)
    bench.data(1, end=5000, seq=1)
    assert [frame.floors[LEFT] for frame in bench.run().frames("data")] == [0, 0, 1]


@pytest.mark.parametrize("right", [0, 1])
def test_copies_are_dropped_once_no_neighbour_can_code_with_them(right):
    traffic = {"left": pattern(1, repeat=True), "right": pattern(right, repeat=True)}
    keys = {"radio": WIFI, "relays": 1, "slots": 40, "payload": 500, "traffic": traffic}
    stations, _ = play(build_scenario(keys | {"policy": "never-wait"}))
    assert max(len(msgpack.packb(station.snapshot())) for station in stations) < 10 * 500
