"""The report as its reader meets it, in headless Chromium."""

import json

import pytest

from relaynet import build_scenario, read_run, report
from relaynet.report import write_report
from relaynet.rundir.collect import collect
from relaynet.rundir.directory import RunDirectory
from tests.report.browser import DIAGRAM
from tests.report.report_runs import FAULTED, HOSTILE, STUCK, run_of, without_logs
from tests.support import pattern

pytestmark = pytest.mark.slow

TIMELINE = "article:not([hidden]) .timeline"

# Left packet 0 waits at the relay for right packet 0, and the frame that codes them is lost.
STORY = {
    "relays": 1,
    "slots": 100,
    "policy": {"name": "threshold", "left": 1, "right": 1},
    "traffic": {"left": pattern(1), "right": pattern(0, 0, 0, 1, 0, 0, 1)},
    "loss": [{"from": 1, "to": 2, "kind": "schedule", "off": [[5, 5]]}],
    "channel": [{"node": 1, "kind": "schedule", "off": [[30, 39]]}],
}


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    return write_report([run_of(STORY, tmp_path_factory.mktemp("report") / "story")])


def test_the_page_is_all_that_is_fetched_and_offers_no_upload(browser, story):
    browser.open(story)
    assert browser.requests() == {browser.address}
    assert len(browser.texts(".js-plotly-plot")) == len(browser.texts(".modebar-btn")) == 4
    assert browser.find(".modebar-btn").get_attribute("aria-label").startswith("Download")


def test_faults_are_shaded_over_their_slots(browser, story):
    browser.open(story)
    browser.submit("window", first=1, last=50)
    for section in (TIMELINE, DIAGRAM):
        assert set(browser.drawn(section, "channel OFF")) == {30, 40}
        assert set(browser.drawn(section, "incoming link bad")) == {5, 6}


def test_dragging_zooms_the_diagram_and_a_double_click_zooms_out(browser, story):
    browser.open(story)
    browser.submit("window", first=1, last=20)
    assert browser.drawn(DIAGRAM, "lost")
    browser.drag(DIAGRAM, 7.5, 12.5)
    browser.until(lambda: browser.view(DIAGRAM) == [7, 13])
    assert browser.find("[name=last]").get_attribute("value") == "12"
    assert not browser.drawn(DIAGRAM, "lost")
    browser.find("[name=later]").click()
    assert browser.view(DIAGRAM) == [10, 16]
    browser.point_at(DIAGRAM, 14)
    browser.mouse().double_click().perform()
    browser.until(lambda: browser.view(DIAGRAM)[1] > 100)


def test_a_packet_is_followed_as_it_waits_is_coded_is_lost_and_is_repeated(browser, story):
    browser.open(story)
    browser.submit("window", first=1, last=10)
    browser.point_at(DIAGRAM, 1.3, height=0.8 / 3)  # on its first hop, among three rows
    browser.until(lambda: browser.texts(".hovertext"))
    browser.mouse().click().perform()
    browser.until(lambda: browser.texts(".story h3") == ["left packet 0: delivered after 8 slots"])
    assert browser.texts(".story li") == [
        "slot 1 injected at the left end",
        "slot 1 sent from the left end to relay 1, uncoded",
        "slots 2 to 4 waits 3 slots at relay 1",
        "slot 5 sent from relay 1 to the right end, coded with right packet 0,"
        " and lost on the link",
        "slots 6 to 7 waits 2 slots at relay 1 to be repeated",
        "slot 8 repeated from relay 1 to the right end, coded with right packet 1",
        "slot 9 delivered at the right end",
    ]
    assert {1, 5, 8, 9} <= set(browser.drawn(DIAGRAM, "left packet 0"))
    browser.find(".story li button").click()
    assert browser.texts(".story h3") == ["right packet 0: delivered after 2 slots"]
    browser.find("[name=lost]").click()
    assert browser.texts(".story h3") == ["left packet 0: delivered after 8 slots"]
    browser.submit("follow", flow="right", seq=7)
    assert "There is no right packet 7" in browser.find(".story").text


def test_the_diagram_follows_the_timelines_zoom(browser, story):
    browser.open(story)
    browser.drag(TIMELINE, 20.5, 60.5)
    browser.until(lambda: browser.view(DIAGRAM) == browser.view(TIMELINE) == [20, 61])
    assert browser.chart(TIMELINE, "chart.layout.xaxis2.range") == [20, 61]


def test_outside_the_detail_the_diagram_shows_queues_and_says_why(browser, monkeypatch):
    monkeypatch.setattr(report, "_ALLOWANCE", report.Allowance(detail=1000, overview=100))
    browser.open(write_report([run_of(FAULTED, "run")], detail_from=100))
    assert browser.view(DIAGRAM)[0] == 100
    assert browser.drawn(DIAGRAM, "coded frame")
    browser.submit("window", first=10, last=50)
    assert browser.drawn(DIAGRAM, "queued")
    assert not browser.drawn(DIAGRAM, "coded frame")
    assert "--detail-from 10 keeps them" in browser.find(".caption").text


def test_runs_of_every_kind_are_compared_and_their_users_text_stays_text(browser):
    stuck = run_of(STUCK, HOSTILE)
    summary = stuck.summary | {"error": f"</script>{HOSTILE}"}
    summary["relays"][0]["policy"] = HOSTILE
    RunDirectory(stuck.path).summary.write_text(json.dumps(summary))
    unstarted = RunDirectory(stuck.path.with_name("unstarted"))
    unstarted.create(build_scenario(), "id")
    bare = without_logs(run_of(FAULTED, "bare"), range(5))
    browser.open(write_report([read_run(stuck.path), bare, collect(unstarted)]))

    shortened = f"…{HOSTILE[-39:]}"
    assert shortened in browser.texts(".comparison .costs .xtick text")
    assert shortened in browser.texts(".comparison .delays .legendtext")
    assert browser.texts(".comparison td")[:2] == [HOSTILE, f"{HOSTILE}, primal-dual"]
    assert f"</script>{HOSTILE}" in browser.find("article .note").text
    assert browser.texts("img, td b, .note b") == []
    browser.submit("follow", flow="left", seq=stuck.flows["left"]["injected"] - 1)
    assert browser.texts(".story li")[-1].endswith("at relay 2, and is last seen there")

    browser.choose_run(2)
    assert "no per-slot log" in browser.find("article:not([hidden]) .note").text
    assert not browser.find(DIAGRAM).is_displayed()
    browser.choose_run(3)
    assert browser.find("article:not([hidden]) .delays").text == "No delivery is on record."


CROWDED = {
    "relays": 1,
    "slots": 12,
    "buffer": 1,
    "mac": {"kind": "tdma", "frame": [[0, 2], [1], [0], [2]]},
    "traffic": {"left": pattern(2), "right": pattern(1)},
}


def test_a_collision_and_a_drop_are_drawn_and_told(browser):
    browser.open(write_report([run_of(CROWDED, "run")]))
    assert (len(browser.drawn(DIAGRAM, "collision")), browser.drawn(DIAGRAM, "dropped")) == (2, [1])
    for seq, words in enumerate(["lost in a collision", "the left end, whose buffer is full"]):
        browser.submit("follow", flow="left", seq=seq)
        assert words in " ".join(browser.texts(f"{DIAGRAM} .story li"))


def test_the_page_fits_a_phone(browser):
    screen = {"width": 390, "height": 844, "deviceScaleFactor": 1, "mobile": False}
    browser.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    try:
        browser.open(write_report([run_of(FAULTED, "faulted"), run_of(CROWDED, "crowded")]))
        browser.submit("follow", flow="left", seq=0)
        assert browser.driver.execute_script("return document.documentElement.scrollWidth") <= 390
    finally:
        browser.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
