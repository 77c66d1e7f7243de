"""The radios against references from outside: ns-3, COPE, and the rates in the textbooks."""

import shutil
import subprocess
import sys
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pytest
from click.testing import CliRunner

from relaynet import InputError, build_scenario
from relaynet.scenario.nodes import build_line
from relaynet.sim.line import run_line
from relaynet.sim.memory import run_in_memory, totals_in_memory
from tests.support import ROOT, pattern
from tools.ns3 import __main__ as tool
from tools.ns3 import driver
from tools.ns3.measuring import MEASURES, measure, misses, run_relaynet
from tools.ns3.stored import stored_cases

CASES = stored_cases()
KNOWN_MISSES = {"wifi-15": ["airtime_saved"]}
needs_ns3 = pytest.mark.skipif(
    not (shutil.which("g++") and Path("/usr/include/ns3").exists()), reason="needs libns3-dev"
)


def misses_of(case, run=run_relaynet):
    pairs = zip(measure(case, run), case.stored, strict=True)
    return [name for ours, ns3 in pairs for name in misses(ours, ns3, case.measures)]


@pytest.mark.parametrize(
    ("radio", "size", "per_second", "noise"),
    [
        # DIFS, the mean backoff, DATA, SIFS and ACK
        ({"standard": "802.11a", "bit_rate": 6e6}, 1500, 1e6 / (34 + 67.5 + 2072 + 16 + 44), 0.003),
        # the mean backoff, the check, DATA and ACK each after a turnaround, and the spacing
        ({"standard": "802.15.4"}, 100, 1e6 / (1120 + 128 + 192 + 3744 + 192 + 352 + 640), 0.015),
    ],
)
def test_a_saturated_link_has_the_textbook_rate(radio, size, per_second, noise):
    """447.7 and 157.0 packets a second. Until the drain, the relay only acknowledges."""
    keys = {"relays": 1, "radio": radio, "payload": size, "traffic": {"left": pattern(500)}}
    scenario = build_scenario(keys | {"policy": {"name": "timeout", "hold": 5000}, "slots": 5000})
    steps = (step for batch in run_line(build_line(scenario)) for _, step in batch)
    ticks = list(islice((step.record.tick for step in steps if step.record.received), 500))
    assert 499e6 / (ticks[-1] - ticks[0]) == pytest.approx(per_second, rel=noise)


def overhearing(shape, policy, per_second, **keys):
    traffic = {"kind": "poisson", "per_second": per_second, "payload": 1500}
    mesh = {"shape": shape, "overhear": True}
    return build_scenario(
        {"radio": "802.11a", "mesh": mesh, "policy": policy, "traffic": traffic} | keys
    )


def test_with_a_long_hold_the_x_needs_three_frames_in_place_of_four():
    """COPE's coding gain of 4/3. Both flows have as many packets, so that each finds a partner."""

    def data_frames(policy):
        traffic = pattern(1, *[0] * 19, repeat=True)
        scenario = overhearing("x", policy, 0, traffic=traffic, slots=2000)
        nodes = totals_in_memory(scenario)
        return sum(n.ledger.coded + n.ledger.uncoded + n.own_frames - n.repeats for n in nodes)

    assert (data_frames("no-coding"), data_frames({"name": "timeout", "hold": 500})) == (400, 300)


@pytest.mark.slow
def test_the_saturated_cross_carries_about_three_times_as_much():
    """COPE's bound for it is 4. Runs of a second or two are too noisy for this range."""
    uncoded, coded = (
        run_in_memory(overhearing("cross", policy, 600, seconds=10, buffer=16)).throughput
        for policy in ("no-coding", "never-wait")
    )
    assert 2.5 < coded / uncoded < 3.3


@pytest.mark.parametrize("name", ["line-10", "line-36"])
def test_one_seed_of_a_short_case_agrees_with_ns3(name):
    assert misses_of(replace(CASES[name], seeds=1)) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_every_case_agrees_with_ns3_but_for_the_known_misses(name):
    case = CASES[name]
    seeds = 1 if case.about.endswith("light") else case.seeds  # A light load is steady.
    assert misses_of(replace(case, seeds=seeds)) == KNOWN_MISSES.get(name, [])


def test_the_tolerance_of_a_share_is_absolute_and_the_others_are_relative():
    ns3, near, far = (
        dict(zip(MEASURES, figures, strict=True))
        for figures in (
            (200, 0.01, 0.3, 8, 0),
            (181, -0.039, 0.349, 9.9, 0.019),
            (179, 0.061, 0.249, 10.1, 0.021),
        )
    )
    assert misses(near, ns3, MEASURES) == []
    assert misses(far, ns3, MEASURES) == list(MEASURES)


def test_the_command_marks_a_miss_and_fails(monkeypatch):
    stored = CASES["line-10"].stored
    ours = [*stored[:2], stored[2] | {"delay_ms": 2}]
    monkeypatch.setattr(tool, "measure", lambda *_: ours)
    result = CliRunner().invoke(tool.command, ["--case", "line-10", "--stored"])
    assert result.exit_code == 1
    assert "2.00      1.10 *" in result.output
    assert "0 of 1 within" in result.output


def test_an_unknown_case_is_refused_with_the_names_of_the_known_ones():
    with pytest.raises(InputError, match="line-1 to line-45, mesh-1 to mesh-30, wifi-1 to wifi-19"):
        CliRunner().invoke(tool.command, ["--case", "18"], catch_exceptions=False)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radio": None}, "needs a real radio"),
        ({"loss": [{"from": 0, "to": 1, "kind": "bernoulli", "rate": 0.1}]}, "one rate on every"),
        ({"radio": {"standard": "802.11a", "bit_rate": [6e6, 9e6]}}, "different rates"),
        ({"outage": [{"node": 1, "off": [[1, 2]]}]}, "outages"),
        ({"relay": {"1": {"buffer": 2}}}, "a buffer for one relay"),
        ({"policy": "forecast"}, "the policy forecast"),
    ],
)
def test_a_line_that_ns3_would_take_for_another_is_refused(keys, message):
    keys = {"relays": 1, "radio": "802.11a", "policy": "never-wait"} | keys
    with pytest.raises(InputError, match=message):
        driver.run(build_scenario({key: value for key, value in keys.items() if value}))


def test_the_default_policy_is_refused_too_if_the_user_asks_for_it():
    flags = ["--radio", "802.11a", "--policy", "primal-dual"]
    with pytest.raises(InputError, match="the policy primal-dual"):
        CliRunner().invoke(tool.command, flags, catch_exceptions=False)


@pytest.mark.slow
@needs_ns3
@pytest.mark.parametrize("name", ["line-10", "line-36", "mesh-1", "wifi-1"])
def test_the_program_still_gives_the_stored_figures(name):
    assert misses_of(CASES[name], driver.run) == []


@pytest.mark.slow
@needs_ns3
@pytest.mark.parametrize(
    "flags",
    [
        "--relays 1 --radio 802.11a",
        "--mesh grid:3 --calls 2 --radio 802.11n --loss 0.02 --set radio.feedback=none",
    ],
)
def test_a_capture_runs_on_ns3_itself(flags):
    capture = ROOT / "deploy/scenarios/data/synthetic-call.pcap"
    command = [sys.executable, "-m", "tools.ns3", "--traffic", capture, *flags.split()]
    printed = subprocess.check_output(
        [*command, "--hold", "5", "--seeds", "2"], cwd=ROOT, text=True
    )
    assert "timeout 5" in printed
    assert "1 of 1 within" in printed
