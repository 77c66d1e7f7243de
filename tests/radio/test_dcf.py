"""802.11a's DCF. At 24 Mbit/s, DATA with 100 bytes takes 68 ticks, and its ACK 28."""

from itertools import pairwise

import pytest

from relaynet.core.line import RIGHT
from tests.radio.bench import ALL, END, LAST, RELAY, Bench, packet, pick, subframe

SIFS, STEP, DIFS = 16, 9, 34
DATA, ACK, RTS, CTS = 68, 28, 52, 44
EIFS = SIFS + CTS + DIFS
# A packet that arrives at 1000 is sent at 1034 and acknowledged by 1146. Counting resumes then at:
RESUMES = 1000 + DIFS + DATA + SIFS + ACK + DIFS
WITH_RTS = {"rts": True}


def backoffs(starts, exchange):
    """The steps that were counted between tries that each take `exchange` ticks."""
    return [(later - start - exchange - DIFS) / STEP for start, later in pairwise(starts)]


# Frames


@pytest.mark.parametrize(
    ("mbps", "data", "ack"),
    [
        (6, 2072, 44),
        (9, 1388, 44),
        (12, 1048, 32),
        (18, 704, 32),
        (24, 536, 28),
        (36, 364, 28),
        (48, 280, 28),
        (54, 248, 28),
    ],
)
def test_the_airtime_of_1500_bytes_and_of_their_ack(mbps, data, ack):
    bench = Bench(RELAY, size=1500, radio={"bit_rate": mbps * 1e6})
    bench.data(1, end=500)
    bench.run()
    (answer,), (frame,) = bench.frames("ack"), bench.frames("data")
    assert bench.starts("ack") == [500 + SIFS]
    assert (answer.to, answer.end, answer.size, answer.reserves) == (1, 500 + SIFS + ack, 14, 0)
    assert (frame.to, frame.size, frame.reserves) == (3, 1536, SIFS + ack)
    assert frame.end - bench.starts()[0] == data


@pytest.mark.parametrize(("size", "symbols"), [(105, 12), (106, 13)])
def test_data_fills_whole_symbols_with_22_more_bits(size, symbols):
    (frame,) = Bench(END, arrivals=[1000], size=size).run().frames("data")
    assert frame.end == 1000 + DIFS + 20 + 4 * symbols


@pytest.mark.parametrize(("sender", "ack", "data"), [(1, 44, 44), (3, 28, 208)])
def test_each_link_has_its_own_rate(sender, ack, data):
    bench = Bench(RELAY, radio={"bit_rate": [12e6, 6e6, 54e6, 12e6]})
    bench.data(sender, end=500)
    bench.run()
    assert bench.frames("ack")[0].end == 500 + SIFS + ack
    assert bench.frames("data")[0].end == 500 + SIFS + ack + DIFS + data


@pytest.mark.parametrize("rates", [[6e6, 12e6, 54e6, 6e6], [6e6, 54e6, 12e6, 6e6]])
@pytest.mark.parametrize("sizes", [(100, 10), (10, 100)])
def test_a_coded_frame_has_the_longer_packet_and_a_header_at_the_lower_rate(rates, sizes):
    bench = Bench(RELAY, policy={"name": "timeout", "hold": 5}, radio={"bit_rate": rates})
    bench.data(1, end=500, size=sizes[0])
    bench.data(3, end=900, size=sizes[1])
    (frame,) = bench.run().frames("data")
    assert (frame.size, frame.rate) == (100 + 36 + 36, 12e6)
    assert frame.end - bench.starts()[0] == 20 + 4 * 30
    assert (frame.reserves, frame.answer_rate) == (SIFS + 32, 12e6)  # whatever the addressee's link


def test_an_ack_has_the_rate_and_the_length_that_its_data_asks_for():
    bench = Bench(END)
    data = subframe(packet(RIGHT, 0, b"slowed"))
    bench.frame(1, "data", 300, 500, data=data, reserves=SIFS + 44, answer_rate=6_000_000)
    (ack,) = bench.run().frames("ack")
    assert (ack.end, ack.rate) == (500 + SIFS + 44, 6e6)


# Taking a frame


def test_on_an_idle_medium_a_frame_waits_only_a_difs():
    assert Bench(END, arrivals=[1000], draws=[LAST]).run().starts() == [1000 + DIFS]


def test_a_relay_forwards_a_difs_after_its_ack_with_no_backoff():
    bench = Bench(RELAY, draws=[LAST])
    bench.data(1, end=500)
    assert bench.run().starts() == [500 + SIFS + ACK + DIFS]


@pytest.mark.parametrize(("idle_at", "steps"), [(1000, 0), (1001, 15)])
@pytest.mark.parametrize("cause", ["sensed", "two hops away", "reserved", "own ack"])
def test_a_frame_that_finds_the_medium_busy_draws_a_backoff(cause, idle_at, steps):
    bench = Bench(END, arrivals=[1000], draws=[LAST])
    if cause == "sensed":
        bench.other_frame(1, 900, idle_at)
    elif cause == "two hops away":
        bench.two_hops_away(1, 900, idle_at)
    elif cause == "reserved":
        bench.other_frame(1, 800, 900, reserves=idle_at - 900)
    else:
        bench.data(1, end=idle_at - ACK - SIFS)
    assert bench.run().starts() == [idle_at + DIFS + STEP * steps]


def test_the_medium_is_busy_until_the_latest_end_and_not_the_last_one_sensed():
    bench = Bench(END, arrivals=[1000], draws=[LAST])
    bench.two_hops_away(1, 800, 1200)
    bench.other_frame(1, 900, 950)
    assert bench.run().starts() == [1200 + DIFS + STEP * 15]


def test_a_frame_taken_as_the_last_one_is_settled_draws_no_second_backoff():
    bench = Bench(END, arrivals=[1000, 1000], draws=[0, LAST])
    bench.two_hops_away(1, 1110, 1300)
    assert bench.run().starts()[1] == 1300 + DIFS


# The backoff


@pytest.mark.parametrize("steps", [0, 1, 15])
def test_a_success_is_followed_by_a_backoff(steps):
    bench = Bench(END, arrivals=[1000, 1000], draws=[pick(steps, of=16)])
    assert bench.run().starts() == [1000 + DIFS, RESUMES + STEP * steps]


@pytest.mark.parametrize(("arrival", "start"), [(1, 90), (89, 90), (90, 90 + DIFS)])
def test_that_backoff_runs_even_with_nothing_to_send(arrival, start):
    bench = Bench(END, arrivals=[1000, RESUMES + arrival], draws=[pick(10, of=16)])
    assert bench.run().starts()[1] == RESUMES + start


@pytest.mark.parametrize(("idle", "counted"), [(-10, 0), (8, 0), (9, 1), (17, 1), (18, 2)])
def test_a_sensed_frame_freezes_the_count_at_its_whole_steps(idle, counted):
    bench = Bench(END, arrivals=[1000, 1300], draws=[pick(10, of=16), LAST])
    bench.other_frame(1, RESUMES + idle, 1400)
    assert bench.run().starts()[1] == 1400 + DIFS + STEP * (10 - counted)


@pytest.mark.parametrize(("idle", "counted"), [(16, 1), (17, 2)])
def test_a_frame_two_hops_away_freezes_the_count_a_tick_later(idle, counted):
    bench = Bench(END, arrivals=[1000, 1000], draws=[pick(10, of=16)])
    bench.two_hops_away(1, RESUMES + idle, 1400)
    assert bench.run().starts()[1] == 1400 + DIFS + STEP * (10 - counted)


def test_the_count_stops_at_zero():
    bench = Bench(END, arrivals=[1000, 1300], draws=[pick(1, of=16), pick(4, of=16)])
    bench.other_frame(1, RESUMES + 3 * STEP, 1400)
    assert bench.run().starts()[1] == 1400 + DIFS + STEP * 4


@pytest.mark.parametrize(("began", "start"), [(1033, 1200 + DIFS), (1034, 1034)])
def test_a_frame_is_sensed_only_from_the_tick_after_it_begins(began, start):
    bench = Bench(END, arrivals=[1000], draws=[LAST])
    bench.other_frame(1, began, 1200)
    assert bench.run().starts()[0] == start


# Retries


def test_the_window_doubles_over_seven_tries_and_then_starts_again():
    bench = Bench(END, arrivals=[1000], draws=[LAST] * 14, unheard=range(14)).run()
    assert backoffs(bench.starts(), DATA + SIFS + ACK) == [31, 63, 127, 255, 511, 1023, 15] * 2


def test_a_success_resets_the_window_and_the_tries():
    unheard = {0, 1, *range(3, 10)}
    bench = Bench(END, arrivals=[1000] * 2, draws=[LAST] * 10, unheard=unheard).run()
    windows = [31, 63, 15, 31, 63, 127, 255, 511, 1023, 15]
    assert backoffs(bench.starts(), DATA + SIFS + ACK) == windows


def test_a_retry_is_marked_and_keeps_its_number():
    frames = Bench(END, arrivals=[1000] * 2, unheard={0}).run().frames("data")
    assert [(frame.seq, frame.retry) for frame in frames] == [(0, False), (0, True), (1, False)]


def test_a_spoilt_ack_is_no_success():
    bench = Bench(RELAY)
    bench.data(1, end=500)  # It is forwarded from 578 to 646, and acknowledged from 662 to 690.
    bench.other_frame(1, 670, 680)
    assert bench.run().starts() == [578, 690 + EIFS]


@pytest.mark.parametrize("kind", ["ack", "cts"])
def test_an_answer_that_is_not_awaited_does_nothing(kind):
    bench = Bench(END, arrivals=[1000], draws=[pick(3, of=16), LAST])
    bench.frame(1, kind, 990, 1020)
    assert bench.run().starts() == [1020 + DIFS + STEP * 3]


# The EIFS and reservations


def test_an_eifs_follows_a_frame_that_was_lost():
    bench = Bench(END, arrivals=[1001], draws=[LAST], loss=1)
    bench.data(1, end=1000)
    assert bench.run().starts() == [1000 + EIFS]


@pytest.mark.parametrize(("second_ends", "start"), [(1520, 1500 + EIFS), (1700, 1700 + DIFS)])
def test_in_a_collision_only_the_frame_that_was_being_received_brings_an_eifs(second_ends, start):
    bench = Bench(RELAY, policy={"name": "timeout", "hold": 1})
    bench.data(1, end=450)
    bench.other_frame(1, 1400, 1500)
    bench.other_frame(3, 1410, second_ends)
    assert bench.run().starts() == [start]


@pytest.mark.parametrize(("left_ends", "right_ends"), [(1500, 1520), (1520, 1500)])
@pytest.mark.parametrize("first_heard", [1, 3])
def test_of_two_frames_that_begin_together_it_is_the_left_one(left_ends, right_ends, first_heard):
    bench = Bench(RELAY, policy={"name": "timeout", "hold": 1})
    bench.data(1, end=450)
    for sender in (first_heard, 4 - first_heard):
        bench.other_frame(sender, 1400, left_ends if sender == 1 else right_ends)
        bench.run(1400)
    assert bench.run().starts() == [left_ends + EIFS]


def test_an_ack_goes_out_over_another_frame_and_that_brings_no_eifs():
    bench = Bench(RELAY)
    bench.data(1, end=500)
    bench.other_frame(3, 505, 700)
    bench.run()
    assert (bench.starts("ack"), bench.starts()) == ([500 + SIFS], [700 + DIFS])


def test_a_spoilt_frame_reserves_nothing():
    bench = Bench(RELAY)
    bench.data(1, end=500)
    bench.other_frame(3, 505, 700, reserves=1000)
    assert bench.run().starts() == [700 + DIFS]


def test_a_frame_for_this_node_reserves_nothing_here():
    bench = Bench(END, arrivals=[1000], draws=[LAST])
    bench.frame(1, "rts", 800, 800 + RTS, reserves=1000)
    assert bench.run().starts() == [1000 + DIFS]


def test_data_is_acknowledged_though_the_medium_is_reserved():
    bench = Bench(END)
    bench.other_frame(1, 100, 200, reserves=1000)
    bench.data(1, end=500)
    assert bench.run().starts("ack") == [500 + SIFS]


# RTS and CTS


def test_data_follows_a_sifs_after_the_cts():
    bench = Bench(END, arrivals=[1000], radio=WITH_RTS).run()
    (rts,) = bench.frames("rts")
    assert bench.starts("rts") == [1034]
    assert (rts.to, rts.end, rts.size, rts.rate) == (1, 1034 + RTS, 20, 6e6)
    assert (rts.reserves, rts.data_ticks, rts.answer_ticks) == (2 * SIFS + CTS + 38, DATA, ACK)
    assert bench.starts() == [1034 + RTS + SIFS + CTS + SIFS]


def test_that_data_goes_out_whatever_the_medium():
    bench = Bench(END, arrivals=[1000], radio=WITH_RTS)
    bench.two_hops_away(1, 1150, 2000)
    assert bench.run().starts() == [1034 + RTS + SIFS + CTS + SIFS]


@pytest.mark.parametrize(("mbps", "ack"), [(24, 28), (6, 44)])
def test_a_cts_reserves_the_rest_of_the_exchange(mbps, ack):
    bench = Bench(END, radio=WITH_RTS | {"bit_rate": mbps * 1e6})
    bench.frame(1, "rts", 500 - RTS, 500, data_ticks=300, answer_ticks=ack)
    (cts,) = bench.run().frames("cts")
    assert bench.starts("cts") == [500 + SIFS]
    assert (cts.to, cts.end, cts.size, cts.rate) == (1, 500 + SIFS + CTS, 14, 6e6)
    assert cts.reserves == 2 * SIFS + 300 + ack


@pytest.mark.parametrize(("reserved_until", "answers"), [(500, [500 + SIFS]), (501, [])])
def test_an_rts_gets_no_answer_while_the_longest_reservation_lasts(reserved_until, answers):
    bench = Bench(END, radio=WITH_RTS)
    bench.other_frame(1, 100, 200, reserves=reserved_until - 200)
    bench.other_frame(1, 250, 300, reserves=10)
    bench.frame(1, "rts", 500 - RTS, 500)
    assert bench.run().starts("cts") == answers


def test_an_unanswered_rts_doubles_the_window_up_to_1023_but_is_no_try():
    bench = Bench(END, arrivals=[1000], draws=[LAST] * 9, unheard=range(9), radio=WITH_RTS).run()
    assert backoffs(bench.starts("rts"), RTS + SIFS + CTS) == [31, 63, 127, 255, 511] + [1023] * 4
    assert [frame.seq for frame in bench.frames("data")] == [0]


@pytest.mark.parametrize(("legacy", "batches"), [(None, [0] * 4 + [1] * 4 + [2]), (3, [0] * 9)])
def test_with_rts_data_is_tried_four_times_where_format_3_never_gave_up(legacy, batches):
    radio = WITH_RTS | {"legacy": legacy}
    bench = Bench(END, arrivals=[1000], unheard=range(1, 16, 2), radio=radio).run()
    assert [frame.seq for frame in bench.frames("data")] == batches


def test_an_ack_does_not_answer_an_rts():
    bench = Bench(END, arrivals=[1000], draws=[LAST], unheard=ALL, radio=WITH_RTS)
    bench.frame(1, "ack", 1034 + RTS + SIFS, 1034 + RTS + SIFS + ACK)
    assert backoffs(bench.run(1500).starts("rts"), RTS + SIFS + CTS) == [31]
