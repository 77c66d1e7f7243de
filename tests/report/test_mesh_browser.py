"""The report of a mesh as its reader meets it, in headless Chromium."""

import math
import re
from itertools import combinations

import pytest

from relaynet.report import write_report
from tests.report.browser import DIAGRAM
from tests.report.report_runs import HOSTILE, batching, crossroads, run_of, without_logs

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    made = run_of(crossroads(feedback="none"), tmp_path_factory.mktemp("report") / "run")
    write_report([made])
    return made


def rows(browser):
    return [text.split()[-1] for text in browser.texts(f"{DIAGRAM} .chart text.node")]


def test_choosing_a_flow_or_a_node_shows_its_rows(browser, run):
    browser.open(run.path / "report.html")
    assert len(rows(browser)) == 6
    browser.find(".mesh .flows li:nth-child(2) button").click()
    assert rows(browser) == ["50", "20", "90", "700"]
    assert browser.texts(".mesh g.pale text") == ["21", "51"]
    browser.mouse().click(browser.find(".mesh > svg .forwarder")).perform()
    assert rows(browser) == ["21", "20", "90", "700"]
    browser.find(f"{DIAGRAM} [name=rows] option").click()
    assert (len(rows(browser)), browser.texts(".mesh g.pale")) == (6, [])


def test_a_packet_is_followed_along_its_route(browser, run):
    browser.open(run.path / "report.html")
    browser.find(".mesh .flows button").click()
    record = max(run.log(700), key=lambda record: record.get("delay", 0))
    browser.submit("follow", flow="long", seq=record["received"][0][1])
    assert rows(browser) == ["50", "20", "90", "700"]
    title, *steps = browser.find(".story").text.splitlines()
    delay = float(re.fullmatch(r"Packet \d+ of long: delivered after (.*) ms", title)[1])
    assert delay == pytest.approx(record["delay"] / 1000, abs=0.006)
    decoders = [re.search(r"(\d+) decoded it$", step) for step in steps]
    assert [found[1] for found in decoders if found] == ["20", "90", "700"]


def test_every_unrepaired_packet_is_found_and_told(browser, run):
    browser.open(run.path / "report.html")
    stories = browser.driver.execute_script("""
        return Array.from({ length: 200 }, () => {
          document.querySelector("[name=lost]").click();
          return document.querySelector(".story").innerText;
        })""")
    lost = {story for story in stories if "lost, and not repaired" in story}
    assert len(lost) == run.summary["unrepaired"]
    assert any("having no copy" in story for story in lost)


def test_a_batch_shows_each_subframe_and_its_fate(browser):
    run = run_of(batching(), "run")
    browser.open(write_report([run]))
    sent = [record for record in run.log(21) if "packets" in record]
    fates = {record["tick"]: record for record in run.log(20)}
    record = next(r for r in sent if {"lost", "received"} <= fates[r["began"]["end"]].keys())
    fate, count = fates[record["began"]["end"]], len(record["packets"])
    browser.submit("window", first=record["tick"] / 1000, last=record["began"]["end"] / 1000)
    index = sum("began" in r and r["tick"] < record["tick"] for r in run.log(21))
    frame = f"[data-frame='1 {index}']"
    assert len(browser.texts(f"{frame} .subframe")) == count
    assert len(browser.texts(f"{frame} :is(.faulted, .collided):not(.overheard)")) == len(
        fate["lost"]
    )
    browser.mouse().click(browser.find(f"{frame} text.on")).perform()
    story = browser.find(".story").text
    assert f"{count} packets in {count} subframes" in story
    assert f"{len(fate['received'])} decoded" in story
    assert f"Subframe {count} packet {record['packets'][-1][0][1]} of short" in story


def test_nodes_under_one_roof_are_drawn_apart(browser):
    keys = crossroads()
    places = {3: 0, 20: 0, 21: 0, 50: 1, 51: 2, 90: 3, 700: 5000}
    keys["mesh"]["nodes"] = [{"name": name, "x": x, "y": 0} for name, x in places.items()]
    browser.open(write_report([run_of(keys, "run")]))
    discs = browser.driver.execute_script("""
        return [...document.querySelectorAll(".mesh > svg g circle")]
          .map(({ cx, cy, r }) => [cx, cy, r].map((length) => length.baseVal.value))""")
    assert len(discs) == 6
    assert all(math.dist(a[:2], b[:2]) > a[2] + b[2] for a, b in combinations(discs, 2))
    assert "drawn apart" in browser.find("figcaption").text


def test_meshes_of_every_sort_are_compared_and_their_names_stay_text(browser, run):
    names = ["idle", HOSTILE, "<b>a", "'\"><b>", "</script>", "%{y}", "Gößnitz 📡"]
    direct = {"radio": "802.15.4", "mesh": {"links": [["a", "b"]]}, "calls": 1, "seconds": 0.1}
    unlogged = without_logs(run_of(crossroads(), "unlogged"), [20])
    browser.open(
        write_report([run_of(crossroads(names), "odd"), run_of(direct, "direct"), unlogged, run])
    )
    assert len(browser.texts(".comparison .mesh .slice")) == 3
    assert set(names[2:]) <= set(browser.texts("article .mesh text"))
    assert set(names[2:]) <= {text.strip() for text in browser.texts(".time .ytick text")}
    assert set(names[2:]) <= set(browser.texts(f"{DIAGRAM} text.node"))
    browser.find("[name=coded]").click()
    assert f"Relay {HOSTILE}'s coded DATA" in browser.find(".story").text
    for number, has_diagram in ((2, True), (3, False)):
        browser.choose_run(number)
        browser.find("article:not([hidden]) .mesh .flows button").click()
        assert browser.find(DIAGRAM).is_displayed() == has_diagram
    assert browser.texts("img, td b, svg b, .story b, li b") == []
