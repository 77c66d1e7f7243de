"""Headless Chromium, and what the tests do in it."""

import json

import pytest

webdriver = pytest.importorskip("selenium.webdriver")
waiting = pytest.importorskip("selenium.webdriver.support.wait")

DIAGRAM = "article:not([hidden]) :is(.diagram, .air)"
FLAGS = [
    "--headless=new",
    "--no-sandbox",  # which root, as in a container, cannot have
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--window-size=1200,1000",
]


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, path):
        """Always afresh, or a click could pair with the last test's into a double one."""
        self.address = path.resolve().as_uri()
        self.driver.get(self.address)
        self.wait_until_drawn()

    def until(self, condition):
        waiting.WebDriverWait(self.driver, 60, poll_frequency=0.05).until(lambda _: condition())

    def wait_until_drawn(self):
        self.until(lambda: self.find("body").get_attribute("aria-busy") == "false")

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.driver.execute_script(script, selector)

    def chart(self, section, expression):
        script = f"const chart = arguments[0]; return {expression}"
        return self.driver.execute_script(script, self.find(f"{section} .chart"))

    def view(self, section):
        return self.chart(section, "chart.layout.xaxis.range")

    def drawn(self, section, name):
        traces = self.chart(section, "chart.data.map((trace) => [trace.name, trace.x])")
        return [x for own, xs in traces if own == name for x in xs if x is not None]

    def point_at(self, section, slot, height=0.5):
        """Move the mouse over a chart's first panel. `height` is a share of it, from the top."""
        panel = self.find(f"{section} .nsewdrag")
        self.driver.execute_script("arguments[0].scrollIntoView({block: 'center'})", panel)
        (first, end), box = self.view(section), panel.rect
        x, y = ((slot - first) / (end - first) - 0.5) * box["width"], (height - 0.5) * box["height"]
        self.mouse().move_to_element_with_offset(panel, x, y).perform()

    def mouse(self):
        return webdriver.ActionChains(self.driver, duration=0)

    def drag(self, section, first, last):
        self.point_at(section, first)
        self.mouse().click_and_hold().perform()
        self.point_at(section, last)
        self.mouse().release().perform()

    def submit(self, form, **values):
        script = """
            const [form, values] = arguments;
            for (const name in values) form.elements[name].value = values[name];
            form.requestSubmit();"""
        self.driver.execute_script(script, self.find(f"{DIAGRAM} form.{form}"), values)

    def choose_run(self, number):
        self.find(f"select[name=run] option:nth-child({number})").click()
        self.wait_until_drawn()

    def requests(self):
        events = (json.loads(e["message"])["message"] for e in self.driver.get_log("performance"))
        sent = (e["params"] for e in events if e["method"] == "Network.requestWillBeSent")
        urls = {e["request"]["url"] for e in sent if e["documentURL"] == self.address}
        return {url for url in urls if not url.startswith(("data:", "blob:"))}
