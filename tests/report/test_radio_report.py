"""The report of a run on a real radio, as a file."""

import re
import shutil
from itertools import accumulate
from pathlib import Path

import pytest

from relaynet import read_run, report
from relaynet.report import write_report
from relaynet.report.radio.charts import delay_curve
from relaynet.rundir.collect import collect
from relaynet.rundir.directory import RunDirectory
from tests.report.report_runs import Page, hidden_terminals, run_of, without_logs

KEYS = hidden_terminals("802.11a") | {
    "channel": [{"node": 2, "kind": "schedule", "off": [[20, 27]]}]
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return run_of(KEYS, tmp_path_factory.mktemp("report") / "run")


@pytest.fixture(scope="module")
def page(original):
    return Page(write_report([original], original.path.parent / "report.html"))


@pytest.fixture
def run(original):
    return read_run(shutil.copytree(original.path, "run"))


def drawn(page, node):
    """(start, end, kind) of each of a node's frames."""
    lane = page.data["nodes"][node]["lane"]
    shapes = (lane["shapes"][index] for index in lane["shape"])
    frames = zip(accumulate(lane["frames"]["start"]), shapes, strict=True)
    return [(start, start + airtime, kind) for start, (kind, _, airtime, *_) in frames]


def logged(run, node):
    began = ((record["tick"], record["began"]) for record in run.log(node) if "began" in record)
    return [(tick, frame["end"], frame["kind"]) for tick, frame in began]


def total(page, node, name):
    return sum(page.data["nodes"][node]["totals"][name])


def test_every_frame_is_there_with_its_airtime(original, page):
    assert all(drawn(page, node) == logged(original, node) != [] for node in range(4))
    assert "Left out" not in page.text
    assert list(accumulate(page.data["nodes"][2]["off"])) == [19_000, 27_000]


def test_time_energy_and_costs_add_up_to_the_summarys(original, page):
    for node in original.summary["ends"] + original.relays:
        spent = page.data["spent"][node["id"]]
        sending = round(1000 * node["airtime_ms"])
        assert sum(spent["uses"].values()) == total(page, node["id"], "sending") == sending
        assert spent["energy_mj"] == node["energy_mj"]
    for relay in original.relays:
        assert total(page, relay["id"], "coded") == relay["coded"]
        assert total(page, relay["id"], "holding") == round(1000 * relay["holding"])
    assert f"Packets collided {original.summary['collisions']} times" in page.text
    assert "optimum and" not in page.text


def test_the_verdict_does_not_call_the_runs_policy_the_best(page):
    assert "Not worth it: timeout(hold=3)" in page.text


def test_the_backlogs_add_up_to_the_delays(tmp_path):
    """Little's law: from its arrival to its delivery, a packet is in exactly one backlog."""
    run = run_of(hidden_terminals("802.15.4") | {"buffer": None, "seconds": 0.3}, tmp_path / "run")
    page = Page(write_report([run]))
    for queue, sink in (("q1", 3), ("q2", 0)):
        delays = sum(record.get("delay", 0) for record in run.log(sink))
        assert sum(total(page, node, queue) for node in range(4)) == delays > 0


def test_delays_stand_beside_those_of_the_run_without_coding(original, page):
    plain = run_of(KEYS | {"policy": {"name": "no-coding"}}, "plain")
    for flow, sink in enumerate((3, 0)):
        for run, key in ((original, "delays"), (plain, "delaysWithoutCoding")):
            delays = [record["delay"] for record in run.log(sink) if "delay" in record]
            curve = page.data[key][flow]
            assert curve["packets"] == len(delays)
            assert curve["longer"] == [sum(d > tick for d in delays) for tick in curve["ticks"]]
    figures = plain.flows["left"]
    row = next(row for row in page.rows if row[:2] == ["left", "no-coding"])
    assert row[7] == f"{figures['mean_delay_ms']:.2f}"
    assert Page(write_report([plain])).data["delaysWithoutCoding"] is None


def test_a_curve_of_many_delays_is_thinned_but_keeps_its_tail():
    curve = delay_curve(dict.fromkeys(range(100_000), 1))
    assert len(curve["ticks"]) < 700
    assert (curve["ticks"][0], curve["ticks"][-10:]) == (0, list(range(99_990, 100_000)))


def test_a_long_run_keeps_one_window_of_frames_and_all_of_its_totals(run, page, monkeypatch):
    monkeypatch.setattr(report, "_ALLOWANCE", report._ALLOWANCE._replace(detail=100))
    part = Page(write_report([run], detail_from=51))
    start, stop = part.data["detail"]
    assert start == 50_000 < stop < 100_000
    assert "single frames are kept only from 50 ms to" in part.text
    for node in range(4):
        wanted = {f for f in logged(run, node) if f[1] > start and f[0] < stop}
        assert wanted <= set(drawn(part, node)) < set(logged(run, node))
        assert part.data["nodes"][node]["totals"] == page.data["nodes"][node]["totals"]


def test_without_a_log_the_rest_is_still_shown(run, page):
    partial = Page(write_report([without_logs(run, [2])]))
    assert "has no log of node 2, so the space-time diagram is missing" in partial.text
    assert (partial.data["nodes"], partial.data["delays"]) == ([], page.data["delays"])


def test_a_killed_run_has_its_frames_and_costs_from_the_logs(run, original):
    for result in run.path.glob("state/node-*.json"):
        result.unlink()
    page = Page(write_report([collect(RunDirectory(run.path))]))
    assert "This run did not complete" in page.text
    assert "There is no run without coding" in page.text
    assert drawn(page, 1) == logged(original, 1)
    paid = [cost["transmission"] for cost in page.data["costs"]]
    assert paid == [relay["transmission_cost"] for relay in original.relays]


@pytest.mark.slow
def test_the_verdict_on_a_run_of_format_3_has_its_delay():
    stored = Path(__file__).parents[1] / "rundir/stored/format-3-complete-wifi-rts"
    run = read_run(shutil.copytree(stored, "run"))
    delay = re.search(r"mean delay from \S+ to (\S+) ms", Page(write_report([run])).text)[1]
    wanted = run.summary["mean_delay"] * run.scenario.slot_length_ms
    assert float(delay) == pytest.approx(wanted, rel=0.05)
