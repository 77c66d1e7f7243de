import pytest

from relaynet.experiments.estimates import Estimate, estimate


def test_the_interval_is_students():
    margin = 2.776 * 0.5**0.5  # t for 4 degrees of freedom, times the standard error
    assert estimate([1, 2, 3, 4, 5]) == pytest.approx((3, 3 - margin, 3 + margin), abs=1e-3)


def test_one_seed_gives_no_interval():
    assert estimate([7]) == Estimate(7, None, None)
