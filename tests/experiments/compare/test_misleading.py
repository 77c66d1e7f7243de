"""Inputs on which a verdict could lead to the wrong decision."""

import struct
from pathlib import Path

import pytest

from relaynet import compare, load_scenario
from tests.core.lines import RADIO
from tests.readers.captures import A, B, ipv4, pcap
from tests.support import ROOT

INPUTS = Path(__file__).parent / "inputs"
MIXED_RATES = ROOT / "tests" / "policies" / "mixed-rates.toml"


def hold(slots):
    return {"name": "timeout", "hold": slots}


def on(name, policies, keys=None, **options):
    result = compare(load_scenario(INPUTS / name, keys or {}), policies, **options)
    return result, {row["policy"]: row for row in result["policies"]}


@pytest.mark.slow
def test_a_burst_at_the_end_is_no_overload():
    keys = {"relays": 1, "radio": "802.11a"}
    result, rows = on("burst-at-the-end.csv", [hold(5)], keys, seeds=2, budget_ms=200)
    assert result["budget"]["met"]
    assert rows["no-coding"]["flow_p99_whole_delay"] == pytest.approx(100, abs=2)
    assert "overloaded" not in result["verdict"]


@pytest.mark.slow
def test_a_line_that_falls_a_little_behind_is_overloaded():
    keys = {"relays": 2, "radio": "802.15.4"}
    result, rows = on("barely-overloaded.csv", [hold(22), hold(180)], keys, seeds=2)
    assert [(row["overloaded"], row["ranked"]) for row in rows.values()] == [(True, False)] * 2
    assert "overloaded under every policy: at best it carries 4" in result["verdict"]
    assert "mean delay" not in result["verdict"]


@pytest.mark.slow
def test_a_run_that_ends_sooner_saves_no_energy_by_that():
    keys = {"relays": 2, "radio": "802.15.4"}
    result, rows = on("overloaded.csv", ["no-coding", "never-wait"], keys, seeds=3)
    assert rows["never-wait"]["energy_mj"] < 0.9 * rows["no-coding"]["energy_mj"]
    assert abs(rows["never-wait"]["energy_saving"]) < 0.01
    assert "almost no energy" in result["verdict"]


@pytest.mark.slow
def test_a_line_that_drops_packets_meets_no_budget():
    result, rows = on("drops.toml", [hold(5)], seeds=2, budget_ms=400)
    assert rows["no-coding"]["flow_p99_whole_delay"] < 400
    assert (result["budget"]["met"], result["answer"]) == (False, "not worth it")
    assert "of its packets, where a budget allows 1%" in result["verdict"]


@pytest.mark.slow
def test_fewer_frames_are_not_praised_where_they_take_more_airtime():
    result = compare(MIXED_RATES, [hold(1)], seeds=3)
    assert result["policies"][0]["saving"] > 0.1
    assert (result["answer"], result["recommended"]) == ("not worth it", "no-coding")
    assert "% more airtime" in result["verdict"]
    assert "cost" not in result["verdict"]
    shown = compare(load_scenario(MIXED_RATES, {"seconds": 0.05}), seeds=1)["policies"]
    assert "save-airtime" in [row["policy"] for row in shown]


@pytest.mark.slow
def test_delays_and_budgets_are_of_whole_packets():
    keys = {"relays": 1, "radio": "802.15.4"}
    result, rows = on("long-packets.csv", ["never-wait"], keys, seeds=2)
    row = rows["never-wait"]
    assert (row["mean_delay"], row["mean_whole_delay"]) == pytest.approx((70, 120), abs=6)
    assert f"the mean delay at {row['mean_whole_delay']:.0f} ms" in result["verdict"]


@pytest.mark.parametrize(("protocol", "has_caveat"), [(6, True), (17, False)])
def test_a_replay_of_tcp_is_said_to_have_no_feedback(protocol, has_caveat):
    there = ipv4(A, B, struct.pack(">3H14x", 4000, 80, 20), protocol=protocol)
    back = ipv4(B, A, struct.pack(">3H14x", 80, 4000, 20), protocol=protocol)
    Path("both.pcap").write_bytes(pcap([(0, there), (1000, back)]))
    verdict = compare("both.pcap", ["never-wait"])["verdict"]
    assert ("The traffic includes TCP, and a replay has no feedback" in verdict) == has_caveat


def test_packets_that_take_no_airtime_cannot_be_judged_by_it():
    radio = RADIO | {"overhead_us": 0, "coded_header": 0}
    result = compare({"slots": 20, "payload": 0, "radio": radio}, ["never-wait"], seeds=2)
    assert result["verdict"].startswith("Cannot tell: packets with no payload take no airtime;")
