import shutil

import pytest


@pytest.fixture(scope="module")
def chromium():
    from tests.report.browser import FLAGS, Browser, webdriver  # This skips without selenium.

    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.arguments.extend(FLAGS)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        yield Browser(started)


@pytest.fixture
def browser(chromium):
    """Whatever a test does, the page logs no complaint and asks for nothing but itself."""
    yield chromium
    assert chromium.driver.get_log("browser") == []
    assert chromium.requests() <= {chromium.address}
