"""The report as a file: what it says, what it packs, and where it goes."""

import shutil
import sys
from pathlib import Path

import pytest

from relaynet import InputError, build_scenario, read_run, report, simulate
from relaynet.audit.relays import audit
from relaynet.report import write_report
from relaynet.report.overview import delay_bars
from relaynet.rundir.collect import collect
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.results import ProcessStats, read_result, write_result
from tests.report.report_runs import FAULTED, STUCK, Page, run_of, without_logs
from tests.support import bernoulli, pattern, relaynet


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return run_of(FAULTED, tmp_path_factory.mktemp("report") / "run")


@pytest.fixture
def run(original):
    return read_run(shutil.copytree(original.path, "run"))


def test_it_opens_with_each_relays_cost_beside_the_optimum_and_never_wait(run):
    page = Page(write_report([run]))
    assert f"The 3 relays paid {run.summary['total_cost']:,}" in page.text[:300]
    for row, relay, audited in zip(page.rows, run.relays, audit(run)["relays"], strict=False):
        paid = [relay[key] for key in ("transmission_cost", "holding", "total_cost")]
        others = [audited["optimum"], audited["alternatives"]["never-wait"]]
        assert row[2:8] == [*(f"{cost:,}" for cost in paid + others), f"{audited['ratio']:.3f}"]
    assert "Left out" not in page.text


def test_one_packet_that_waited_in_vain():
    keys = {"relays": 1, "slots": 9, "traffic": {"left": pattern(1), "right": pattern(0)}}
    page = Page(write_report([run_of(keys | {"policy": {"name": "c-threshold"}}, "run")]))
    assert "paid 18: 10 for transmission and 8 for holding" in page.text
    assert "1.80 times the offline optimum" in page.text
    assert "80.0% more than never-wait" in page.text


def test_the_headline_comes_from_a_whole_line_and_not_from_its_relays_one_by_one():
    """Holding at one relay parts packets that would have met at the other."""
    traffic = {"left": pattern(1), "right": pattern(0, 1)}
    keys = {"relays": 2, "slots": 20, "traffic": traffic, "policy": "never-wait"}
    held = run_of(keys | {"relay": {"1": {"policy": {"name": "timeout", "hold": 5}}}}, "held")
    line = run_of(keys, "line").summary["total_cost"]
    assert sum(relay["alternatives"]["never-wait"] for relay in audit(held)["relays"]) != line
    page = Page(write_report([held]))
    assert f"{held.summary['total_cost'] / line - 1:.1%} more than never-wait" in page.text
    assert page.rows[2][6] == str(line)


def test_the_headline_never_calls_a_line_cheaper_that_dropped_more():
    keys = {"relays": 1, "slots": 6, "buffer": 1, "policy": {"name": "timeout", "hold": 2}}
    run = run_of(keys | {"traffic": {"left": pattern(1, repeat=True)}}, "run")
    assert run.summary["total_cost"] < 60
    assert "never-wait pays 60, but it drops" in Page(write_report([run])).text


def test_collisions_and_drops_happen_to_packets_with_their_own_numbers():
    mac = {"kind": "tdma", "frame": [[0, 2], [1], [0], [2]]}
    traffic = {"left": pattern(2, 0, 0, 0, 0, 0, 0, 1), "right": pattern(1)}
    keys = {"relays": 1, "slots": 12, "mac": mac, "buffer": 1, "policy": "never-wait"}
    page = Page(write_report([run_of(keys | {"traffic": traffic}, "run")]))
    assert page.events(0, 0, "dropped") == [(1, 1)]
    assert page.events(1, 0, "collision") == [(2, 0)]
    assert [seq for _, seq in page.events(2, 0, "delivered")] == [0, 2]
    assert [seq for _, seq in page.events(0, 0, "repeated")] == [0]
    assert not any("off" in node["totals"] for node in page.data["nodes"])


@pytest.mark.slow
def test_packets_turned_away_are_named_wherever_the_result_is_shown(run):
    directory = RunDirectory(run.path)
    result = read_result(directory, 0)
    result.stats = ProcessStats(overflow=4 * run.flows["left"]["injected"])
    write_result(directory, result)
    said = f"left end turned away {result.stats.overflow:,} of"
    text = Page(write_report([collect(directory)])).text
    assert said in text
    assert "(80.0%)" in text
    for command in ("collect", "audit"):
        done = relaynet(command, run.path)
        assert said in done.stdout + done.stderr


def test_faults_are_shaded_in_their_own_slots_even_where_the_log_is_silent():
    faults = {
        "channel": [{"node": 0, "kind": "schedule", "off": [[3, 4]]}],
        "outage": [{"node": 1, "off": [[6, 7]]}],
        "loss": [{"from": 2, "to": 1, "kind": "schedule", "off": [[9, 9]]}],
        "injected": [{"kind": "loss", "from": 1, "node": 2, "rate": 1, "first": 11, "last": 12}],
    }
    idle = run_of({"relays": 1, "slots": 20, "traffic": bernoulli(0, 0)} | faults, "run")
    page = Page(write_report([idle]))
    assert page.slots_with(0, "off") == [3, 4]
    assert page.slots_with(1, "outage") == [6, 7]
    assert page.slots_with(1, "lossy_right") == [9]
    assert page.slots_with(2, "lossy_left") == [11, 12]
    assert "off" not in page.data["nodes"][1]["totals"]


def test_events_add_up_to_the_summary(run):
    page = Page(write_report([run]))
    for relay in run.relays:
        repeats = [page.events(relay["id"], flow, "repeated") for flow in (0, 1)]
        lost = [page.events(relay["id"], flow, "loss", "outage") for flow in (0, 1)]
        assert [sum(map(len, repeats)), sum(map(len, lost))] == [relay["repeats"], relay["lost"]]
    born, arrived = page.events(0, 0, "injected"), page.events(4, 0, "delivered")
    delays = [end - start for (start, _), (end, _) in zip(born, arrived, strict=True)]
    assert round(sum(delays) / len(delays), 4) == run.flows["left"]["mean_delay"]


@pytest.mark.slow
def test_a_run_too_long_for_the_size_limit_keeps_a_window_and_says_so(monkeypatch):
    long = run_of(FAULTED | {"slots": 1500}, "long")
    limit = write_report([long]).stat().st_size - 20_000
    monkeypatch.setattr(report, "MAX_BYTES", limit)
    monkeypatch.setattr(report, "_ALLOWANCE", report.Allowance(40_000, 4_000))
    path = write_report([long], detail_from=100)
    page = Page(path)
    start, stop = page.data["detail"]
    assert path.stat().st_size <= limit
    assert 100 == start < stop < 1500
    assert f"kept only for slots {start:,} to {stop - 1:,} of" in page.text
    assert "relaynet report long --detail-from SLOT" in page.text
    logged = [(r["slot"], left) for r in long.log(1) for left, _ in r["sent"] if left is not None]
    assert page.events(1, 0, "sent", "repeated") == [x for x in logged if start <= x[0] < stop]
    assert sum(page.by_step(2, "holding").values()) == long.relays[1]["holding"]
    assert sum(page.by_step(2, "q1").values()) == sum(r["q1"] for r in long.log(2))


def test_what_cannot_fit_at_all_is_refused(run, monkeypatch):
    monkeypatch.setattr(report, "MAX_BYTES", 1000)
    monkeypatch.setattr(report, "_ALLOWANCE", report.Allowance(4, 4))
    with pytest.raises(InputError, match="compare fewer"):
        write_report([run, run])
    assert not Path("comparison.html").exists()


def test_wide_delays_share_bars_and_lose_no_packet():
    bars = delay_bars([{4: 2, 5: 1, 1003: 7}, None])
    assert (bars["first"], bars["width"]) == (4, 5)
    assert bars["counts"] == [[3, *[0] * 198, 7], [0] * 200]


def test_62_relays_each_have_a_row_and_their_packets():
    page = Page(write_report([run_of({"relays": 62, "slots": 10}, "line")]))
    assert [row[0] for row in page.rows[:63]] == [*map(str, range(1, 63)), "all"]
    assert all(page.events(node, 0, "received") for node in range(1, 64))


def test_a_stuck_run_says_where_and_is_judged_only_as_far_as_it_was_audited():
    stuck = run_of(STUCK, "stuck")
    page, audited = Page(write_report([stuck])), audit(stuck)["relays"][1]
    assert stuck.summary["error"] in page.text
    assert audited["total_cost"] < stuck.relays[1]["total_cost"]
    figures = [stuck.relays[1]["total_cost"], audited["total_cost"], audited["optimum"]]
    assert page.rows[1][4:7] == [f"{figure:,}" for figure in figures]
    assert page.rows[1][8] == f"{audited['ratio']:.3f}"


@pytest.mark.filterwarnings("ignore:.*ends in half a line")
def test_a_killed_run_is_costed_from_its_logs_without_their_torn_last_line(run):
    directory = RunDirectory(run.path)
    for node in range(5):
        directory.node_file(node, "json").unlink()
        log = directory.log(node).read_bytes()
        directory.log(node).write_bytes(log[: len(log) // 2])
    killed = collect(directory, "interrupted")
    page = Page(write_report([killed]))
    paid = sum(list(killed.log(node))[-1]["total_cost"] for node in (1, 2, 3))
    assert f"paid {paid:,}:" in page.text
    assert "did not complete (interrupted)" in page.text
    assert "deliveries and delays are out of date" in page.text


def test_a_directory_without_logs_shows_what_there_is_and_says_what_is_missing(run):
    page = Page(write_report([without_logs(run, range(5))]))
    assert f"paid {run.summary['total_cost']:,}" in page.text
    assert "no per-slot log of nodes 0 to 4" in page.text
    assert "optimum and never-wait are missing" in page.text
    assert sum(page.data["delays"]["counts"][1]) == run.flows["right"]["delivered"]
    with pytest.raises(InputError, match="no slot was logged"):
        write_report([run], detail_from=1)


def test_the_logs_that_a_directory_has_are_used(run):
    page = Page(write_report([without_logs(run, [0, 3, 4])]))
    assert "no per-slot log of nodes 0, 3 to 4" in page.text
    assert [node["id"] for node in page.data["nodes"]] == [1, 2]


def test_a_users_policy_is_never_imported():
    source = "class Eager:\n    def __init__(self, *_, **__): pass\n"
    decide = "    def decide(self, q1, q2, a1, a2, room): return min(room, max(q1, q2))\n"
    Path("reported_policy.py").write_text(source + decide)
    run = simulate(build_scenario({"slots": 20, "policy": "reported_policy:Eager"}), "run")
    sys.modules.pop("reported_policy", None)
    for copy in Path().rglob("reported_policy.py"):
        copy.write_text("open('imported', 'w').close()\n")
    page = Page(write_report([read_run(run.path)]))
    assert "reported_policy:Eager" in page.text
    assert "the same as never-wait" in page.text
    assert not Path("imported").exists()


def test_a_comparison_has_a_file_of_its_own_and_lists_what_differs(run):
    other = run_of(FAULTED | {"cost": 5}, "other")
    own = write_report([run])
    before = own.read_bytes()
    path = write_report([run, other])
    assert (own, path) == (Path("run/report.html"), Path("comparison.html"))
    rows = Page(path).rows
    assert [row[6] for row in rows[:2]] == [f"{r.summary['total_cost']:,}" for r in (run, other)]
    assert rows[2] == ["cost", "10", "5"]
    with pytest.raises(InputError, match="not a report of the same runs"):
        write_report([run, other], own)
    assert own.read_bytes() == before


def test_only_a_report_of_the_same_runs_is_replaced_unasked(run):
    assert write_report([run]).read_bytes() == write_report([run]).read_bytes()
    notes = Path("notes.html")
    notes.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        write_report([run], notes)
    assert notes.read_text() == "mine"
    assert "relays paid" in Page(write_report([run], notes, force=True)).text


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"out": Path("nowhere/report.html")}, "there is no directory nowhere"),
        ({"out": Path("run"), "force": True}, "not a regular file"),
        ({"out": Path("x" * 300)}, "cannot write"),
        ({"detail_from": 10**6}, "no detail from slot 1000000"),
    ],
)
def test_bad_options_are_named(run, options, complaint):
    with pytest.raises(InputError, match=complaint):
        write_report([run], **options)


@pytest.mark.parametrize("line", [0, -1])
def test_a_damaged_log_is_named(run, line):
    log = RunDirectory(run.path).log(2)
    lines = log.read_text().splitlines(keepends=True)
    lines[line] = "{oops\n"
    log.write_text("".join(lines))
    with pytest.raises(InputError, match=r"node-2\.jsonl.* is damaged"):
        write_report([run])


@pytest.mark.slow
def test_the_command(run):
    assert relaynet("report", "run", "--detail-from", 50).stdout == "run/report.html\n"
    assert Page(Path("run/report.html")).data["detail"][0] == 50
    assert "absent is not a run directory" in relaynet("report", "run", "absent", status=2).stderr
