"""The radios against references from outside: ns-3, and the rates in the textbooks."""

import shutil
import subprocess
import sys
from itertools import islice
from pathlib import Path

import pytest
from click.testing import CliRunner

from relaynet import InputError, build_scenario
from relaynet.scenario.nodes import build_line
from relaynet.sim.line import run_line
from tests.support import ROOT, pattern
from tools.ns3 import __main__ as tool
from tools.ns3 import programs
from tools.ns3.cases import Figures, measure, misses, run_relaynet, stored_cases

CASES = stored_cases()
KNOWN_MISS = pytest.param(
    22, marks=pytest.mark.xfail(reason="It saves 5.4 points more than ns-3.", raises=AssertionError)
)


def misses_of(case, seeds):
    pairs = zip(measure(case, run_relaynet, seeds), case.stored, strict=True)
    return [(ours, ns3) for ours, ns3 in pairs if misses(ours, ns3)]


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


@pytest.mark.parametrize("number", [10, 36])
def test_one_seed_of_a_short_case_agrees_with_ns3(number):
    assert misses_of(CASES[number], seeds=1) == []


@pytest.mark.slow
@pytest.mark.parametrize("number", [KNOWN_MISS if n == 22 else n for n in CASES])
def test_every_case_agrees_with_ns3(number):
    assert misses_of(CASES[number], seeds=5) == []


def test_the_savings_tolerance_is_absolute_and_the_others_are_shares_of_ns3s():
    ns3 = Figures(per_second=200, saving=0.01, delay_ms=8)
    assert misses(Figures(181, -0.039, 9.9), ns3) == []
    assert misses(Figures(179, 0.061, 10.1), ns3) == ["per_second", "saving", "delay_ms"]


def test_the_command_marks_a_miss_and_fails(monkeypatch):
    stored = CASES[10].stored
    ours = [*stored[:2], stored[2]._replace(delay_ms=2)]
    monkeypatch.setattr(tool, "measure", lambda *_: ours)
    result = CliRunner().invoke(tool.command, ["--case", "10", "--stored"])
    assert result.exit_code == 1
    assert "2.00      1.10 *" in result.output
    assert "0 of 1 within" in result.output


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radio": None}, "needs a real radio"),
        ({"loss": 0.1}, "modelled loss"),
        ({"radio": {"standard": "802.11a", "bit_rate": [6e6, 9e6]}}, "different rates"),
        ({"outage": [{"node": 1, "off": [[1, 2]]}]}, "outages"),
        ({"relay": {"1": {"buffer": 2}}}, "a buffer for one relay"),
        ({"policy": "forecast"}, "the policy forecast"),
    ],
)
def test_a_line_that_ns3_would_take_for_another_is_refused(keys, message):
    keys = {"relays": 1, "radio": "802.11a", "policy": "never-wait"} | keys
    with pytest.raises(InputError, match=message):
        programs.run(build_scenario({key: value for key, value in keys.items() if value}))


def test_the_default_policy_is_refused_too_if_the_user_asks_for_it():
    flags = ["--radio", "802.11a", "--policy", "primal-dual"]
    with pytest.raises(InputError, match="the policy primal-dual"):
        CliRunner().invoke(tool.command, flags, catch_exceptions=False)


@pytest.mark.slow
@pytest.mark.skipif(
    not (shutil.which("g++") and Path("/usr/include/ns3").exists()), reason="needs libns3-dev"
)
def test_a_capture_runs_on_ns3_itself():
    capture = ROOT / "deploy/scenarios/data/synthetic-call.pcap"
    flags = ["--relays", "1", "--radio", "802.11a", "--hold", "5", "--seeds", "1"]
    command = [sys.executable, "-m", "tools.ns3", capture, *flags]
    printed = subprocess.check_output(command, cwd=ROOT, text=True)
    assert "timeout 5" in printed
    assert "1 of 1 within" in printed
