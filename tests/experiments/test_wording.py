import pytest

from relaynet.experiments.wording import distinct


@pytest.mark.parametrize(
    ("first", "second", "texts"),
    [
        (12.0, 17.9, ("12", "18")),
        (43.22, 43.6, ("43.2", "43.6")),  # "43" and "44" would be nearly three times the gap
        (36.588, 36.606, ("36.59", "36.61")),
        (1234.4, 1234.6, ("1,234", "1,235")),
        (12.49999, 12.50001, ("12.5", "12.5")),
        (0.4321, 0.4321, ("0.43", "0.43")),
    ],
)
def test_two_amounts_have_the_digits_that_their_gap_needs(first, second, texts):
    assert distinct(first, second) == texts
