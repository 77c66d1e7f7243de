"""The report of a mesh, of batches and of a run without repair, as a file."""

from itertools import accumulate

import pytest

from relaynet.report import write_report
from tests.report.report_runs import Page, batching, crossroads, run_of, without_logs


@pytest.fixture(scope="module")
def unrepaired(tmp_path_factory):
    keys = crossroads(feedback="none")
    # With places of its own, a mesh needs no layout, which is slow to import.
    keys["mesh"]["nodes"] = [{"name": n, "x": n, "y": n % 7} for n in (3, 20, 21, 50, 51, 90, 700)]
    run = run_of(keys, tmp_path_factory.mktemp("report") / "run")
    return run, Page(write_report([run]))


def packets(page, table):
    """(node, flow, seq, tick) for each row of that table, in every lane."""
    return [
        (page.data["names"][node["id"]], *row)
        for node in page.data["nodes"]
        for row in zip(
            *(accumulate(node["lane"][table][key]) for key in ("flow", "seq", "tick")), strict=True
        )
    ]


def test_the_picture_has_the_map_the_routes_and_what_each_relay_coded(unrepaired):
    run, page = unrepaired
    names, mesh = page.data["names"], page.data["mesh"]
    assert names == ["20", "21", "50", "51", "90", "700"]
    assert [names[node] for node in page.data["flows"][1]["route"]] == ["50", "20", "90", "700"]
    assert (len(mesh["places"]), len(mesh["links"])) == (7, 8)
    assert mesh["coded"] == [node["coded"] for node in run.summary["nodes"]]
    assert mesh["relayed"] == [node["frames"] for node in run.summary["nodes"]]
    assert mesh["canCode"] == [True, *[False] * 5]


def test_the_setting_names_the_hold_and_the_loss(unrepaired):
    _, page = unrepaired
    assert "2 flows over 6 of 7 nodes" in page.text
    assert "no repair · timeout (hold 3 ms) · 15% loss · " in page.text


def test_the_unrepaired_are_those_that_their_next_hop_never_decoded(unrepaired):
    run, page = unrepaired
    wanted = set()
    for flow, (name, route) in enumerate(run.scenario.topology.routes):
        had = [
            {seq for r in run.log(node) for own, seq in r.get(key, ()) if own == name}
            for node, key in zip(route, ["injected", *["received"] * 3], strict=False)
        ]
        wanted |= {
            (str(node), flow, seq)
            for node, here, there in zip(route, had, had[1:], strict=False)
            for seq in here - there
        }
    assert {row[:3] for row in packets(page, "unrepaired")} == wanted
    assert f"{len(wanted)} packets (" in page.text
    assert len(wanted) > 2


def test_an_unrepaired_packet_leaves_the_backlog(unrepaired):
    """Little's law, over the delivered and the lost."""
    run, page = unrepaired
    born = {(flow, seq): tick for _, flow, seq, tick in packets(page, "arrivals")}
    lost = sum(tick - born[flow, seq] for _, flow, seq, tick in packets(page, "unrepaired"))
    delays = sum(record.get("delay", 0) for sink in (51, 700) for record in run.log(sink))
    assert sum(sum(node["totals"]["q1"]) for node in page.data["nodes"]) == delays + lost


@pytest.mark.slow
def test_the_verdict_is_on_the_runs_own_policy_and_says_what_no_repair_would_lose():
    keys = crossroads() | {"seconds": 0.3, "radio": "802.11a"}
    text = Page(write_report([run_of(keys, "held")])).text
    assert "Worth it" in text and "timeout(hold=3)" in text
    assert "A relay that repairs nothing" in text


@pytest.mark.slow
def test_a_run_that_gathers_stands_beside_gathering_without_coding():
    page = Page(write_report([run_of(batching(), "run")]))
    policies = [row[0] for row in page.rows[:4]]
    assert policies == ["this run", "no-coding", "never-wait", "no-coding + gather(6 ms)"]


@pytest.mark.slow
def test_missing_logs_are_named_and_the_picture_stays():
    run = run_of(crossroads(names=["idle", "hub", "a", "b", "c", "d", "far"]), "run")
    page = Page(write_report([without_logs(run, [0, 6])]))
    assert "no log of nodes hub and far" in page.text
    assert page.data["mesh"]["coded"][0] == run.summary["coded"] > 0
