import pytest

from relaynet import build_scenario
from relaynet.experiments.load import Load
from relaynet.experiments.wording import amount, percent
from relaynet.sim.memory import run_in_memory
from tests.support import bernoulli


def load(**keys):
    scenario = build_scenario({"relays": 1, "slots": 400, "policy": "no-coding"} | keys)
    return Load.of(scenario, [run_in_memory(scenario)])


def test_a_line_that_carries_half_of_its_load_is_overloaded():
    assert load(traffic=bernoulli(1, 1)).warnings(slot_ms=10) == [
        "is overloaded: it is offered 200 packets a second and carries 100, so its queues grow"
    ]


def test_full_buffers_are_told_as_drops():
    assert load(traffic=bernoulli(1, 1), buffer=2).warnings() == [
        "drops 50% of the packets at full buffers"
    ]


@pytest.mark.parametrize(
    "keys",
    [
        {"traffic": bernoulli(0.4, 0.4)},
        {"traffic": bernoulli(0, 0)},
        {"traffic": bernoulli(1, 0), "slots": 3},
        {"traffic": bernoulli(1, 0), "slots": 60, "relays": 40},
    ],
)
def test_packets_on_their_way_are_no_overload(keys):
    assert load(**keys).warnings() == []


def test_figures_have_no_exponent_and_are_not_rounded_to_none_or_all():
    amounts = [amount(value) for value in (0, 0.000012, 0.996, 4.04, -12.6, 1160.2)]
    assert amounts == ["0", "0.000012", "1", "4", "-13", "1,160"]
    shares = [percent(share) for share in (0, 0.0004, -0.047, 0.18, 0.997, 1)]
    assert shares == ["0%", "under 0.1%", "4.7%", "18%", "over 99%", "100%"]
