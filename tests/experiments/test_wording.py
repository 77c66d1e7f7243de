import pytest

from relaynet.experiments.wording import amount, distinct, percent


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


def test_figures_have_no_exponent_and_are_not_rounded_to_none_or_all():
    amounts = [amount(value) for value in (0, 0.000012, 0.996, 4.04, -12.6, 1160.2)]
    assert amounts == ["0", "0.000012", "1", "4", "-13", "1,160"]
    shares = [percent(share) for share in (0, 0.0004, -0.047, 0.18, 0.997, 1)]
    assert shares == ["0%", "under 0.1%", "4.7%", "18%", "over 99%", "100%"]
