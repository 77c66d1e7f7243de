"""The README and the tutorial run as they stand, and print what they show."""

import re
from pathlib import Path

import pandas as pd
import pytest

from relaynet import read_run
from tests.docs.pages import README, TUTORIAL, adapted, blocks, commands, prose
from tests.docs.reader import make_clone, shell

pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]


def assert_shows_only_what_was_printed(page, printed):
    quotes = re.findall(r"(?:^> .*\n)+", prose(page), re.MULTILINE)
    assert quotes
    for shown in [re.sub(r"(?m)^> ", "", quote) for quote in quotes] + blocks(page, "text"):
        assert " ".join(shown.split()) in " ".join(printed.split())


def test_the_readme():
    make_clone()
    # `tools/test` is what runs this test. tests/compose/ has `docker compose up`.
    script = adapted("".join(commands(README).values()), {"tools/test ": "test -x tools/test "})
    printed = shell(script)
    assert_shows_only_what_was_printed(README, printed)
    assert "too few" not in printed


def test_the_tutorial():
    make_clone()
    printed = shell(
        "".join(commands(TUTORIAL).values()) + "relaynet simulate runs/faulty --out again"
    )
    assert_shows_only_what_was_printed(TUTORIAL, printed)
    assert "little airtime to free" in printed
    assert "church" in Path("runs/town/report.html").read_text()
    assert read_run("again").flows == read_run("runs/faulty").flows

    points = pd.read_csv("runs/deadline/sweep.csv").groupby(["policy.name", "policy.hold"])
    means = points[["p99_delay_ms", "airtime_saving"]].mean()
    mine, timeout = means.loc["deadline:Deadline", 20], means.loc["timeout", 10]
    assert round(mine.p99_delay_ms) == round(timeout.p99_delay_ms) == 20
    saved = f"{mine.airtime_saving:.0%} of the airtime, and `timeout` {timeout.airtime_saving:.0%}."
    assert saved in " ".join(prose(TUTORIAL).split())
