"""802.15.4's unslotted CSMA-CA. DATA with 100 bytes takes 3,744 ticks."""

from itertools import accumulate, pairwise

import pytest

from tests.radio.bench import END, LAST, RELAY, WPAN, Bench, pick

STEP, CHECK, TURN = 320, 128, 192
DATA, ACK, ACK_WAIT = 32 * 117, 352, 864
ACCESS = CHECK + TURN  # from an attempt to its DATA, with no backoff
# The five checks of a frame taken at 1000, if every backoff is as long as it can be.
CHECKS = list(accumulate((STEP * n + CHECK for n in (7, 15, 31, 31, 31)), initial=1000))[1:]


def pauses(bench):
    """The ticks between one try's deadline and the next attempt, where no backoff is drawn."""
    return [b - a - DATA - ACK_WAIT - ACCESS for a, b in pairwise(bench.starts())]


@pytest.mark.parametrize(("draw", "steps"), [(0, 0), (pick(3, of=8), 3), (LAST, 7)])
def test_every_frame_backs_off_and_checks_and_turns_round(draw, steps):
    bench = Bench(END, WPAN, arrivals=[1000], draws=[draw]).run()
    (frame,), start = bench.frames("data"), 1000 + STEP * steps + ACCESS
    assert bench.starts() == [start]
    assert (frame.to, frame.end, frame.size, frame.reserves) == (1, start + DATA, 117, 0)


def test_a_coded_frame_has_the_longer_packet_and_4_more_bytes():
    bench = Bench(RELAY, WPAN, policy={"name": "timeout", "hold": 5})
    bench.data(1, end=500, size=30)
    bench.data(3, end=2000, size=50)
    (frame,) = bench.run().frames("data")
    assert frame.end - bench.starts()[0] == 32 * (50 + 17 + 4)


# Checking the channel


@pytest.mark.parametrize("check", range(5))
def test_each_busy_check_doubles_the_backoff_up_to_32_steps(check):
    bench = Bench(END, WPAN, arrivals=[1000], draws=[LAST] * 5)
    bench.other_frame(1, 900, CHECKS[check])
    assert bench.run().starts() == [CHECKS[check] + TURN]


@pytest.mark.parametrize(
    ("began", "end", "busy_checks"),
    [(-100, 0, 0), (-100, 1, 1), (-1, 100, 1), (0, 100, 0)],
)
def test_a_check_is_judged_by_its_last_tick(began, end, busy_checks):
    bench = Bench(END, WPAN, arrivals=[1000])
    bench.other_frame(1, 1000 + CHECK + began, 1000 + CHECK + end)
    assert bench.run().starts() == [1000 + CHECK * busy_checks + ACCESS]


def test_a_check_senses_the_latest_end_two_hops_away_too():
    bench = Bench(END, WPAN, arrivals=[1000])
    bench.two_hops_away(1, 900, 1200)
    bench.other_frame(1, 950, 1000)
    assert bench.run().starts() == [1000 + CHECK + ACCESS]


def test_a_backoff_runs_on_while_the_medium_is_busy_and_nothing_is_reserved():
    bench = Bench(END, WPAN, arrivals=[1000], draws=[LAST])
    bench.other_frame(1, 1100, 3000, reserves=5000)
    assert bench.run().starts() == [CHECKS[0] + TURN]


@pytest.mark.parametrize(("draw", "pause"), [(0, 0), (LAST, 29_999)])
def test_after_five_busy_checks_it_pauses_and_starts_again(draw, pause):
    bench = Bench(END, WPAN, arrivals=[1000], draws=[LAST] * 5 + [draw, LAST])
    bench.other_frame(1, 900, CHECKS[4] + 1)
    assert bench.run().starts() == [CHECKS[4] + pause + STEP * 7 + ACCESS]


# Tries


def test_after_four_tries_it_pauses_and_has_four_more():
    draws = [0, 0, 0, 0, pick(700, of=30_000), 0, 0, 0, 0, LAST]
    bench = Bench(END, WPAN, arrivals=[1000], draws=draws, unheard=range(8)).run()
    assert pauses(bench) == [0, 0, 0, 700, 0, 0, 0, 29_999]


def test_a_success_resets_the_tries():
    draws = [0] * 7 + [pick(700, of=30_000)]
    bench = Bench(END, WPAN, arrivals=[1000] * 2, draws=draws, unheard={0, 1, 3, 4, 5, 6}).run()
    assert pauses(bench)[3:] == [0, 0, 0, 700]


def test_a_retry_starts_from_the_shortest_backoff():
    bench = Bench(END, WPAN, arrivals=[1000], draws=[0, 0, LAST], unheard={0})
    bench.other_frame(1, 900, 1200)
    assert pauses(bench.run()) == [STEP * 7]
    assert [frame.retry for frame in bench.frames("data")] == [False, True]


@pytest.mark.parametrize(("size", "spacing"), [(24 - 17, 192), (25 - 17, 640)])
def test_the_spacing_after_an_ack_depends_on_the_length_of_the_data(size, spacing):
    bench = Bench(END, WPAN, arrivals=[1000] * 2, size=size).run()
    assert bench.starts()[1] == bench.frames("data")[0].end + TURN + ACK + spacing + ACCESS


def test_an_ack_that_is_not_awaited_does_nothing():
    bench = Bench(END, WPAN, arrivals=[1000], draws=[LAST])
    bench.frame(1, "ack", 1100, 1100 + ACK)
    assert bench.run().starts() == [CHECKS[0] + TURN]


def test_an_ack_for_another_node_is_no_success():
    bench = Bench(END, WPAN, arrivals=[1000], unheard={0})
    end = 1000 + ACCESS + DATA
    bench.frame(1, "ack", end + TURN, end + TURN + ACK, to=2)
    assert pauses(bench.run()) == [0]


# Acknowledging


def test_a_relay_acknowledges_whatever_the_medium_and_turns_round_before_it_backs_off():
    bench = Bench(RELAY, WPAN)
    bench.data(1, end=500)
    bench.other_frame(3, 600, 800)
    (ack,) = bench.run().frames("ack")
    assert (bench.starts("ack"), ack.to, ack.end) == ([500 + TURN], 1, 500 + TURN + ACK)
    assert bench.starts() == [ack.end + TURN + ACCESS]


def test_an_ack_replaces_a_pending_check_by_a_new_attempt():
    bench = Bench(END, WPAN, arrivals=[1000], draws=[0, LAST, LAST])
    bench.data(1, began=900, end=2000)  # The first check is busy.
    assert bench.run().starts() == [2000 + TURN + ACK + TURN + STEP * 7 + ACCESS]


def test_an_ack_does_not_cut_a_pause_short():
    bench = Bench(END, WPAN, arrivals=[1000], draws=[0] * 5 + [LAST])
    bench.data(1, began=900, end=2000)
    assert bench.run().starts() == [1000 + 5 * CHECK + 29_999 + ACCESS]


@pytest.mark.parametrize(
    ("began", "cause"),
    [(500, "collision"), (500 + TURN + ACK + TURN - 1, "collision"), (1236, None)],
)
def test_a_node_is_deaf_from_committing_an_ack_until_it_has_turned_back(began, cause):
    bench = Bench(RELAY, WPAN, policy={"name": "timeout", "hold": 500})
    bench.data(1, end=500)
    bench.data(3, began=began, end=began + 100)
    assert bench.run().noted("heard")[1] == (3, began, cause)


@pytest.mark.parametrize(
    ("began", "cause"),
    [(-TURN, "collision"), (DATA + TURN - 1, "collision"), (DATA + TURN, None)],
)
def test_and_likewise_around_its_data(began, cause):
    bench = Bench(END, WPAN, arrivals=[1000], unheard={0})
    began += 1000 + ACCESS
    bench.data(1, began=began, end=began + 100)
    assert bench.run().noted("heard")[0] == (1, began, cause)
