"""The report of a run on a real radio as its reader meets it, in headless Chromium."""

import re
from itertools import islice

import pytest

from relaynet import report
from relaynet.report import write_report
from tests.report.browser import DIAGRAM, webdriver
from tests.report.report_runs import hidden_terminals, run_of, without_logs

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def wifi(tmp_path_factory):
    run = run_of(hidden_terminals("802.11a"), tmp_path_factory.mktemp("report") / "wifi")
    write_report([run])
    return run


def view(browser):
    """In ticks."""
    inputs = (browser.find(f"{DIAGRAM} [name={name}]") for name in ("first", "last"))
    return [round(1000 * float(field.get_property("value"))) for field in inputs]


def press(browser, name):
    browser.find(f"{DIAGRAM} button[name={name}]").click()
    return browser.find(f"{DIAGRAM} .story").text


def logged(run):
    """Each frame in the order of a capture, with its sender and start."""
    records = (
        record for node in run.scenario.node_ids for record in run.log(node) if "began" in record
    )
    frames = (record["began"] | record for record in records)
    return sorted(frames, key=lambda frame: (frame["tick"], frame["node"]))


def assert_is_a_collision(run, story):
    """Return the two frames that a story names, once the logs have borne it out."""
    node = int(re.search(r"Collision \d+ of \d+, at \w+ (\d)", story)[1])
    frames = logged(run)
    pair = [frames[int(number) - 1] for number in re.findall(r"frame (\d+) in Wireshark", story)]
    spoilt = [
        h[:2] for record in run.log(node) for h in record.get("heard", ()) if h[2] == "collision"
    ]
    for frame in pair:
        assert f"{frame['tick'] / 1000:,.3f} ms to {frame['end'] / 1000:,.3f} ms" in story
        assert frame["node"] == node or [frame["node"], frame["tick"]] in spoilt
    overlap = min(frame["end"] for frame in pair) - pair[1]["tick"]
    assert overlap > 0 and f"for {overlap:,} µs" in story
    return pair


def test_each_frame_is_a_bar_as_long_as_its_airtime(browser, wifi):
    browser.open(wifi.path / "report.html")
    browser.submit("window", first=0, last=60)
    width = float(browser.find(f"{DIAGRAM} .chart .row").get_attribute("width"))
    bars = browser.driver.execute_script("""
        return [...document.querySelectorAll(".chart .bar")].map((bar) =>
          [bar.parentNode.dataset.frame, bar.width.baseVal.value, [...bar.classList]])""")
    bars, seen = {key: rest for key, *rest in bars}, set()
    for node in range(4):
        for index, frame in enumerate(f for f in logged(wifi) if f["node"] == node):
            if frame["end"] <= 60_000:
                pixels, classes = bars[f"{node} {index}"]
                airtime = (frame["end"] - frame["tick"]) * width / 60_000
                assert pixels == pytest.approx(max(airtime, 1), abs=0.2)
                assert ("retry" in classes) == frame.get("retry", False)
                assert ("coded" in classes) == (None not in frame.get("sent", [[None]])[0])
                seen.update(classes)
    assert seen == {"bar", "data", "coded", "retry", "ack"}


def test_next_collision_names_the_two_frames_and_the_node(browser, wifi):
    browser.open(wifi.path / "report.html")
    for number in range(1, 5):
        story = press(browser, "collision")
        assert story.startswith(f"Collision {number} of")
        first, last = view(browser)
        for frame in assert_is_a_collision(wifi, story):
            assert first <= frame["tick"] < frame["end"] <= last
        assert len(browser.texts(".chart .ring")) == 2
    assert press(browser, "previous").startswith("Collision 3 of")


def test_every_collision_on_802_15_4_is_explained(browser):
    run = run_of(hidden_terminals("802.15.4") | {"seconds": 0.6}, "wpan")
    browser.open(write_report([run]))
    stories = browser.driver.execute_script("""
        const stories = [], story = document.querySelector(".story");
        do {
          document.querySelector("[name=collision]").click();
          stories.push(story.innerText);
        } while (!/^Collision (\\d+) of \\1,/.test(story.innerText));
        return stories""")
    for story in stories:
        assert_is_a_collision(run, story)
    for reason in ("hidden from each other", "was an answer", "to turn its radio round"):
        assert any(reason in story for story in stories), reason


def test_a_packet_is_followed_to_its_delivery(browser, wifi):
    browser.open(wifi.path / "report.html")
    record = next(record for record in wifi.log(0) if "delay" in record)
    browser.submit("follow", flow="right", seq=record["received"][0][1])
    (title,) = browser.texts(".story h3")
    delay = float(re.fullmatch(r"Right packet \d+: delivered after (.*) ms", title)[1])
    assert delay == pytest.approx(record["delay"] / 1000, abs=0.006)
    browser.submit("follow", flow="left", seq=9999)
    assert "There is no left packet 9999" in browser.find(".story").text
    assert "coded DATA" in press(browser, "coded")
    assert re.search("modelled fault|full buffer", press(browser, "lost"))


def test_the_mouse_zooms_and_chooses(browser, wifi):
    browser.open(wifi.path / "report.html")
    browser.submit("window", first=0, last=40)
    row = browser.find(f"{DIAGRAM} .chart .row")
    browser.driver.execute_script("arguments[0].scrollIntoView({block: 'center'})", row)
    quarter = row.rect["width"] / 4
    drag = browser.mouse().move_to_element_with_offset(row, -quarter, 0).click_and_hold()
    drag.move_by_offset(quarter, 0).release().perform()
    assert view(browser) == pytest.approx([10_000, 20_000], abs=100)
    browser.mouse().click(browser.find(".chart text.on.data")).perform()
    assert "DATA" in browser.texts(".story h3")[0]
    chart = webdriver.common.actions.wheel_input.ScrollOrigin(browser.find(".air .chart"), 0, 0)
    control = webdriver.Keys.CONTROL
    browser.mouse().key_down(control).scroll_from_origin(chart, 0, -50).key_up(control).perform()
    browser.until(lambda: view(browser)[1] - view(browser)[0] < 7000)
    browser.mouse().double_click(browser.find(".air .chart")).perform()
    assert view(browser) == [0, 1000 * wifi.summary["slots_run"]]


def test_outside_its_window_the_diagram_says_what_it_lacks(browser, wifi, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_ALLOWANCE", report._ALLOWANCE._replace(detail=150))
    browser.open(write_report([wifi], tmp_path / "part.html", detail_from=51))
    assert view(browser)[0] >= 50_000
    for _ in range(3):
        story = press(browser, "collision")
    assert_is_a_collision(wifi, story)
    press(browser, "whole")
    assert "has single frames only from 50 to" in browser.find(".caption").text
    assert not browser.texts(".chart .bar")


def test_runs_of_every_sort_can_be_compared(browser, wifi):
    empty = {"radio": "802.15.4", "slots": 5, "traffic": {"left": {"kind": "bernoulli", "rate": 0}}}
    empty["traffic"]["right"] = empty["traffic"]["left"]
    unlogged = without_logs(run_of({"radio": "802.11a", "slots": 9}, "unlogged"), [1])
    browser.open(write_report([wifi, run_of(empty, "empty"), unlogged, run_of({"slots": 9}, "s")]))
    browser.find("[name=tail]").click()
    for number, has_diagram in ((2, True), (3, False), (4, True), (1, True)):
        browser.choose_run(number)
        assert browser.find(DIAGRAM).is_displayed() == has_diagram
    assert browser.texts(".comparison .xtitle")[-1] == "delay in slots"


def test_drops_at_a_source_are_found_one_after_another(browser):
    run = run_of(hidden_terminals("802.11a") | {"loss": [], "relay": {"1": {"buffer": 99}}}, "run")
    browser.open(write_report([run]))
    ends = sorted(
        (record for k in (0, 3) for record in run.log(k)), key=lambda record: record["tick"]
    )
    drops = [drop for record in ends for drop in record.get("dropped", ())]
    assert len(drops) > 3
    titles = (press(browser, "lost").splitlines()[0] for _ in range(20))
    found = islice((title for title in titles if "DATA" not in title), 3)
    wanted = (f"{flow.title()} packet {seq}: dropped at a full buffer" for flow, seq in drops[:3])
    assert list(found) == list(wanted)
