"""Run directories of every released format keep opening. Never regenerate those in stored/."""

import json
import shutil
from pathlib import Path

import pytest

from relaynet import read_run, simulate
from relaynet.audit.relays import audit
from relaynet.emu.node.resuming import restore_node
from relaynet.report import write_report
from relaynet.rundir.collect import collect
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.results import read_result
from relaynet.rundir.run import summary_of
from tests.support import relaynet

STORED = Path(__file__).parent / "stored"
# What f764972 gave for each of these runs, taken to its end.
LEDGERS = json.loads((STORED / "ledgers.json").read_text())
# d77fcb0 ran each of these lines twice: once to its end, and once until it was interrupted.
FORMAT_2_LINES = ["csma", "forecast", "random-timeout"]


def assert_has_ledger(run, ledger):
    """Later releases add fields, so only those of the stored release are compared."""
    relays, flows = ledger["relays"], ledger["flows"]
    pairs = [*zip(run.relays, relays, strict=True), *((run.flows[f], flows[f]) for f in flows)]
    for found, stored in pairs:
        assert {key: found[key] for key in stored} == stored


@pytest.mark.slow
@pytest.mark.parametrize("name", LEDGERS)
def test_a_stored_run_reads_audits_reports_replays_and_resumes(name):
    run = read_run(shutil.copytree(STORED / name, "run"))
    assert run.status == ("interrupted" if "interrupted" in name else "complete")
    assert all(relay["optimum"] <= relay["total_cost"] for relay in audit(run)["relays"])
    assert write_report([run]).stat().st_size
    replayed = simulate(run.scenario, "replayed")
    relaynet("run", "--resume", "run")
    resumed = read_run("run")
    assert_has_ledger(replayed, LEDGERS[name])
    assert_has_ledger(resumed, LEDGERS[name])
    assert run.status == "complete" or resumed.flows == replayed.flows
    for node in run.scenario.node_ids:
        assert list(resumed.log(node)) == list(replayed.log(node))
    received = [
        {f.name: f.read_bytes() for f in r.path.glob("received/*")} for r in (run, replayed)
    ]
    assert received[0] == received[1]


def assert_equals_complete_run(run, line):
    complete = read_run(STORED / f"format-2-complete-{line}")
    assert run.status == "complete"
    assert_has_ledger(run, complete.summary)
    for node in complete.scenario.node_ids:
        assert list(run.log(node)) == list(complete.log(node))


@pytest.mark.parametrize("status", ["complete", "interrupted"])
@pytest.mark.parametrize("line", FORMAT_2_LINES)
def test_a_run_of_format_2_reads_audits_reports_and_replays(line, status):
    run = read_run(shutil.copytree(STORED / f"format-2-{status}-{line}", "run"))
    assert run.status == status
    assert_equals_complete_run(simulate(run.scenario, "replayed"), line)
    assert all(relay["optimum"] <= relay["total_cost"] for relay in audit(run)["relays"])
    assert write_report([run]).stat().st_size
    assert_has_ledger(collect(RunDirectory(run.path), status), run.summary)


@pytest.mark.parametrize("line", FORMAT_2_LINES)
def test_the_checkpoints_of_format_2_restore(line):
    directory = RunDirectory(shutil.copytree(STORED / f"format-2-interrupted-{line}", Path("run")))
    scenario = directory.unchanged_scenario()
    for k in scenario.node_ids:
        node, _ = restore_node(directory, scenario, k)
        assert node.totals() == read_result(directory, k).totals


@pytest.mark.slow
@pytest.mark.parametrize("status", ["complete", "interrupted"])
@pytest.mark.parametrize("line", FORMAT_2_LINES)
def test_a_run_of_format_2_resumes(line, status):
    shutil.copytree(STORED / f"format-2-{status}-{line}", "run")
    relaynet("run", "--resume", "run")
    assert_equals_complete_run(read_run("run"), line)


@pytest.mark.parametrize("status", ["complete", "interrupted"])
def test_force_replaces_a_run_of_format_2(status):
    shutil.copytree(STORED / f"format-2-{status}-forecast", "run")
    assert simulate({"relays": 1, "slots": 5}, "run", force=True).status == "complete"
    assert not [*Path("run").glob("*.gz"), *Path("run").glob("state/*.checkpoint")]


@pytest.fixture
def interrupted():
    return Path(shutil.copytree(STORED / "format-1-interrupted", "run"))


def test_a_complete_run_opens_replays_and_audits():
    run = read_run(shutil.copytree(STORED / "format-1-complete", "run"))
    again = simulate(run.scenario)
    assert_has_ledger(again, run.summary)
    assert list(again.log(1)) == list(run.log(1))
    relaynet("audit", "run")


@pytest.mark.slow
def test_an_interrupted_run_resumes_even_without_its_summary(interrupted):
    relaynet("collect", interrupted, status=130)
    (interrupted / "summary.json").write_bytes(b"")
    relaynet("run", "--resume", interrupted)
    run, complete = read_run(interrupted), read_run(STORED / "format-1-complete")
    assert_has_ledger(run, complete.summary)


def test_the_throughput_of_a_run_that_had_ended_comes_from_its_logs():
    run = collect(RunDirectory(shutil.copytree(STORED / "format-1-injected", Path("run"))))
    assert run.flows == simulate(run.scenario).flows


def test_a_run_whose_scenario_was_edited_does_not_resume(interrupted):
    started = interrupted / "state" / "started.toml"
    started.write_text(started.read_text().replace("cost = 10", "cost = 3"))
    assert "a different scenario" in relaynet("run", "--resume", interrupted, status=2).stderr


def test_a_damaged_checkpoint_does_not_resume(interrupted):
    checkpoint = interrupted / "state" / "node-1.checkpoint"
    data = bytearray(checkpoint.read_bytes())
    data[data.index(b"holding") + len(b"holding")] ^= 1
    checkpoint.write_bytes(data)
    assert "checkpoint is damaged" in relaynet("run", "--resume", interrupted, status=2).stderr


def test_an_interrupted_flow_is_not_checked_rather_than_damaged(interrupted):
    stored = summary_of(read_run(interrupted))
    collected = collect(RunDirectory(interrupted), "interrupted")
    assert [flow.intact for flow in stored.flows.values()] == [None, None]
    assert [flow["intact"] for flow in collected.flows.values()] == [None, None]
    assert relaynet("collect", interrupted, status=130).stdout.count("not checked") == 2
