from itertools import groupby, islice
from pathlib import Path

import numpy as np
import pytest

from relaynet.models.streams import Cursor, Stream
from relaynet.models.traffic import Bernoulli, File, OnOff, Pattern

SLOTS = 100_000


def play(model, slots=SLOTS, stream=None):
    return np.array(list(islice(model.series(stream or Stream(1, "test")), slots)))


@pytest.mark.parametrize("rate", [0, 0.01, 0.3, 0.9, 1])
def test_bernoulli_keeps_to_its_rate(rate):
    four_sigma = 4 * (rate * (1 - rate) / SLOTS) ** 0.5
    assert play(Bernoulli(rate)).mean() == pytest.approx(rate, abs=four_sigma)


@pytest.mark.parametrize(("rate", "variance"), [(0.1, 0.04), (0.1, 1), (0.9, 2), (0, 0.5)])
def test_variance_matches_a_gaussian_rate_drawn_and_clipped_in_each_slot(rate, variance):
    direct = np.random.default_rng(1).normal(rate, variance**0.5, 10**6).clip(0, 1).mean()
    model = Bernoulli(rate, variance)
    assert model.mean_rate == pytest.approx(direct, abs=0.002)
    assert play(model).mean() == pytest.approx(direct, abs=0.007)


def test_on_off_bursts_and_pauses_have_their_mean_lengths():
    runs = [(on, len(list(run))) for on, run in groupby(play(OnOff(mean_on=4, mean_off=12)))]
    assert np.mean([n for on, n in runs if on]) == pytest.approx(4, rel=0.05)
    assert np.mean([n for on, n in runs if not on]) == pytest.approx(12, rel=0.05)


def test_on_off_rate_thins_the_bursts():
    assert play(OnOff(mean_on=4, mean_off=12, rate=0.4)).mean() == pytest.approx(0.1, abs=0.006)


def test_a_pattern_ends_or_repeats():
    assert list(play(Pattern((2, 0, 1)), 5)) == [2, 0, 1, 0, 0]
    assert list(play(Pattern((2, 0, 1), repeat=True), 5)) == [2, 0, 1, 2, 0]


@pytest.mark.parametrize(("size", "counts"), [(0, [0, 0, 0]), (20, [2, 0, 0]), (21, [2, 1, 0])])
def test_a_file_is_offered_in_chunks(size, counts):
    Path("f").write_bytes(bytes(size))
    assert list(play(File(Path("f"), chunk=10, per_slot=2), 3)) == counts


def test_streams_of_other_names_or_seeds_are_uncorrelated():
    streams = [Stream(1, "a"), Stream(1, "b"), Stream(2, "a"), Stream(1, "a").child("b")]
    series = [play(Bernoulli(), stream=stream) for stream in streams]
    assert np.corrcoef(series) == pytest.approx(np.eye(4), abs=0.015)
    assert (play(Bernoulli(), stream=Stream(1, "a")) == series[0]).all()


def test_a_cursor_may_repeat_a_slot_and_skip_ahead():
    cursor = Cursor(iter(range(1, 100)))
    assert [cursor.at(slot) for slot in (1, 1, 2, 50, 50)] == [1, 1, 2, 50, 50]
