"""Each kind of sentence, on figures that are made up or on the case that calls for it."""

import pytest

from relaynet import build_scenario, compare
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.runs import Run
from relaynet.experiments.compare.savings import describe_savings
from relaynet.experiments.compare.verdict import Verdict
from relaynet.experiments.estimates import Estimate
from relaynet.rundir.summary import LineFigures
from tests.core.lines import RADIO
from tests.support import ROOT, bernoulli, pattern

CALL = ROOT / "deploy" / "scenarios" / "data" / "synthetic-call.pcap"
PLAIN, EAGER = [(100, 100, 2.0, 1000)] * 3, [(77, 100, 2.4, 800)] * 3


def sentences(slot_ms=None, **by_name):
    """Each run is (frames, delivered, mean delay, cost), of 100 packets."""
    runs = {
        name.replace("_", "-"): [
            Run(
                LineFigures(
                    status="complete",
                    total_cost=cost,
                    frames=frames,
                    injected=100,
                    delivered=delivered,
                    dropped=100 - delivered,
                    throughput=delivered / 1000,
                    mean_delay=delay,
                )
            )
            for frames, delivered, delay, cost in line
        ]
        for name, line in by_name.items()
    }
    return Verdict(Results(dict.fromkeys(runs, build_scenario({})), runs), slot_ms).on_policies()


def test_the_sentences_give_the_saving_and_its_price():
    assert sentences(10, no_coding=PLAIN, never_wait=EAGER, mine=[(77, 100, 5.0, 900)] * 3) == [
        "Coding without waiting saves 23% of the relays' frames, and raises the mean delay from "
        "20 to 24 ms.",
        "No line that waits saved more than never-wait.",
        "With a frame worth 100 ms of delay, the cheapest is never-wait, 11% below mine.",
    ]


def test_a_difference_within_the_noise_is_given_with_its_interval():
    noisy = [(70, 100, 3.0, 760), (80, 100, 103.0, 830), (76, 100, 53.0, 795)]
    _, waiting, doubt, cost = sentences(no_coding=PLAIN, never_wait=EAGER, mine=noisy)
    assert doubt == "Its lead over never-wait is within the noise."
    assert "from 2.4 to 53 slots (95% interval of the change: -74 to +175)" in waiting
    assert "mine, never-wait and no-coding tie for the least cost, within the noise" in cost


def test_a_lead_that_would_do_for_one_rival_does_not_for_the_best_of_several():
    mine = [(77, 100, 2.4, cost) for cost in (788, 790, 792)]  # t = 8.7; 95% needs 4.3
    assert "tie for the least" in sentences(no_coding=PLAIN, never_wait=EAGER, mine=mine)[2]


def test_a_line_is_never_called_cheaper_because_it_dropped_more():
    drops = [(40, 50, 1.0, 400), (70, 99, 1.0, 700), (10, 20, 1.0, 100)]  # within the noise
    assert sentences(no_coding=PLAIN, never_wait=EAGER, mine=drops)[1:] == [
        "With a frame worth 10 slots of delay, the cheapest is never-wait, 20% below no-coding.",
        "Not ranked, for delivering fewer packets: mine (drops 44%).",
    ]
    throughput, saving, _ = sentences(no_coding=PLAIN, mine=[(50, 50, 1.0, 500)] * 3)
    assert throughput.startswith("Coding with mine lowers the throughput from 0.1 to 0.05")
    assert saving.startswith("It saves no frames per packet delivered")


def test_no_coding_can_be_the_cheapest_and_every_line_of_a_tie_is_named():
    keys = {"relays": 1, "slots": 50, "capacity": 2}
    assert compare(keys | {"coded_cost": 25}, seeds=5)["cheapest"] == ["no-coding"]
    assert (
        "never-wait, primal-dual, adaptive and forecast tie for the least cost."
        in compare(keys | {"cost": 1}, seeds=5)["verdict"]
    )


def test_an_overloaded_line_is_judged_by_its_throughput():
    keys = {"relays": 1, "slots": 300, "mac": "csma", "traffic": bernoulli(1, 1)}
    result = compare(keys, ["never-wait"], seeds=2)
    assert result["verdict"].startswith("Coding without waiting raises the throughput from 0.3")
    assert "overloaded under every policy: it is offered 2 packets a slot" in result["verdict"]
    assert "mean delay" not in result["verdict"]
    assert result["cheapest"] == []


def test_a_radio_is_judged_by_airtime_and_not_by_frames(tmp_path):
    table = tmp_path / "acks.csv"
    table.write_text("time,flow,size\n0.001,left,1500\n0.002,right,40\n")
    keys = {"relays": 1, "radio": RADIO, "traffic": {"kind": "csv", "file": table}}
    result = compare(keys, ["never-wait"])
    assert result["policies"][0]["saving"] == 0.5
    assert 0 < result["policies"][0]["airtime_saving"] < 0.1
    assert "of both the airtime and the energy" in result["verdict"]
    assert "50%" not in result["verdict"].split(". ")[0]


@pytest.mark.parametrize(
    ("airtime", "energy", "text"),
    [
        ((0.042,), (-0.0007,), "saves 4.2% of the airtime but uses under 0.1% more energy"),
        ((-0.0011,), (0.02,), "uses 0.1% more airtime but saves 2.0% of the energy"),
        ((-0.3,), (-0.3,), "uses 30% more airtime and energy"),
        ((-0.01, -0.05, 0.03), (-0.2,), "uses 1% ± 4% more airtime and 20% more energy"),
    ],
)
def test_a_negative_saving_is_said_as_a_loss(airtime, energy, text):
    savings = {"airtime_saving": Estimate(*airtime), "energy_saving": Estimate(*energy)}
    assert describe_savings(savings) == text


def test_a_saving_of_nothing_is_said_in_words():
    keys = {"relays": 1, "slots": 40, "radio": RADIO, "traffic": bernoulli(0.2, 0)}
    verdict = compare(keys, ["never-wait"], seeds=2)["verdict"]
    assert verdict.startswith("Coding without waiting saves no airtime or energy. It carries ")


def test_a_capture_with_no_radio_is_told_what_was_assumed():
    assert compare(CALL, ["never-wait"])["verdict"].endswith(
        "This assumes the ideal medium, slots of 10 ms, and links of up to 100 frames a second. "
        "That is the paper's model; for a real radio, add --radio 802.11a or 802.15.4."
    )


def test_a_seed_with_no_packets_is_left_out_and_named():
    keys = {"relays": 1, "slots": 4, "traffic": bernoulli(0.2, 0.2)}
    result = compare(keys, ["never-wait"], seeds=20)
    assert result["policies"][0]["saving"] > 0
    assert result["policies"][0]["mean_delay"] == 2
    assert "leave out 1 seed with no packets" in result["verdict"]


def test_equal_samples_of_a_policy_that_draws_are_not_shown_as_exact():
    keys = {"relays": 1, "seed": 11, "traffic": {"kind": "pcap", "file": CALL}}
    result = compare(keys, ["adaptive", "forecast"], seeds=5)
    adaptive, forecast = (row["intervals"]["total_cost"] for row in result["policies"])
    assert adaptive[0] < forecast[0] == forecast[1] < adaptive[1]
    assert result["cheapest"] == ["adaptive", "forecast"]
    assert "5 seeds are too few to trust the intervals of adaptive;" in result["verdict"]


def test_a_users_policy_that_takes_no_rng_is_exact():
    class Eager:
        def decide(self, q1, q2, a1, a2, room):
            return min(room, max(q1, q2))

    keys = {"relays": 1, "slots": 9, "traffic": {"left": pattern(1, 1), "right": pattern(1)}}
    result = compare(keys, [Eager], seeds=3)
    assert result["policies"][0]["intervals"]["total_cost"] == [20, 20]
    assert "too few" not in result["verdict"]


@pytest.mark.slow
def test_by_default_seeds_are_taken_until_a_rare_draw_shows():
    result = compare({"relays": 1, "seed": 11, "traffic": {"kind": "pcap", "file": CALL}})
    assert result["cheapest"] == ["forecast"]
    assert result["seeds"] > 20
    assert "too few" not in result["verdict"]
