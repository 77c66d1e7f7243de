"""Runs of format 3 on the real radios keep opening and resuming. Never regenerate them.

038f964 ran each line until it was interrupted with packets in flight. It then resumed a copy, which
is the complete run.
"""

import re
import shutil
import signal
from pathlib import Path

import pytest

from relaynet import load_scenario, read_run, simulate
from relaynet.report import write_report
from relaynet.rundir.collect import collect
from relaynet.rundir.directory import RunDirectory
from relaynet.scenario.warnings import warnings_of
from tests.support import relaynet, restricted_to
from tools import lab

STORED = Path(__file__).parent / "stored"
FINITE = [
    "wifi-rts",  # with links of three rates, loss, two injections, and primal-dual
    "wifi-draining",  # overloaded, with hidden terminals and a policy for each relay
    "wpan-own-policy",  # with split packets, buffers, an OFF channel and an outage
    "wifi-udp-killed",  # Its logs and journals are ahead of its checkpoints.
]
ENDLESS = "wpan-udp"
LINES = [*FINITE, ENDLESS]
FIGURES = ("status", "total_cost", "frames", "airtime_ms", "relays", "ends", "flows")


def copy_of(status, line):
    return Path(shutil.copytree(STORED / f"format-3-{status}-{line}", status))


def assert_has_figures(run, stored):
    figures = {key: stored.summary[key] for key in FIGURES}
    assert restricted_to(figures, run.summary) == figures


def assert_has_logs(run, stored):
    for node in stored.scenario.node_ids:
        assert list(run.log(node)) == list(stored.log(node))


@pytest.mark.slow
@pytest.mark.parametrize("status", ["complete", "interrupted"])
@pytest.mark.parametrize("line", LINES)
def test_a_run_is_reported_and_gives_a_capture(line, status):
    run = read_run(copy_of(status, line))
    assert write_report([run]).stat().st_size
    records = (record for node in run.scenario.node_ids for record in run.log(node))
    data = sum("sent" in record for record in records)
    printed = relaynet("pcap", status, "--out", "air.pcapng").stdout
    captured = int(re.search(r"(\d+) DATA", printed)[1])
    # An interrupted run's capture may stop where its slowest node did.
    assert captured == data if status == "complete" else 0 < captured <= data


@pytest.mark.parametrize("status", ["complete", "interrupted"])
@pytest.mark.parametrize("line", [line for line in LINES if "killed" not in line])
def test_collecting_again_gives_the_stored_figures(line, status):
    stored = read_run(STORED / f"format-3-{status}-{line}")
    assert_has_figures(collect(RunDirectory(copy_of(status, line)), status), stored)


@pytest.mark.parametrize("line", LINES)
def test_a_complete_run_replays_under_its_own_rules(line):
    stored = read_run(copy_of("complete", line))
    replayed = simulate(stored.scenario, "replayed")
    assert_has_figures(replayed, stored)
    assert_has_logs(replayed, stored)


@pytest.mark.slow
@pytest.mark.parametrize("line", FINITE)
def test_a_run_resumes_to_what_its_release_reached(line):
    stored = read_run(STORED / f"format-3-complete-{line}")
    for status in ("interrupted", "complete"):
        relaynet("run", "--resume", copy_of(status, line))
        assert_has_figures(read_run(status), stored)
        assert_has_logs(read_run(status), stored)


@pytest.mark.slow
def test_a_live_run_with_no_end_resumes_and_delivers_what_was_in_flight():
    stored, out = read_run(STORED / f"format-3-complete-{ENDLESS}"), copy_of("interrupted", ENDLESS)
    last = lab.logged_slot(stored.path, 1)
    with lab.Launch("run", "--resume", out) as launch:
        lab.wait_for(lambda: lab.logged_slot(out, 1) >= last or not launch.is_running())
        launch.process.send_signal(signal.SIGINT)
        assert launch.finish() == 0, launch.output()
    run = read_run(out)
    assert_has_logs(run, stored)
    for key in ("total_cost", "delivered", "mean_delay"):  # The others depend on when it ended.
        assert run.summary[key] == stored.summary[key]
    assert all(flow["intact"] for flow in run.flows.values())


def test_a_replay_has_the_corrected_dcf_and_says_so():
    stored = read_run(copy_of("complete", "wifi-rts"))
    replayed = simulate(load_scenario(stored.path), "replayed")
    assert list(replayed.log(1)) != list(stored.log(1))
    assert "--set radio.legacy=3 keeps the earlier rules" in replayed.summary["warnings"][0]
    assert_has_logs(simulate(load_scenario(stored.path, {"radio.legacy": 3}), "kept"), stored)


@pytest.mark.parametrize("line", ["wifi-draining", "wpan-own-policy"])
def test_a_run_that_the_corrections_cannot_change_needs_no_legacy(line):
    run = read_run(copy_of("complete", line))
    assert run.scenario.radio.legacy is None
    assert not [note for note in warnings_of(load_scenario(run.path)) if "legacy" in note]
