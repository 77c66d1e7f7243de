"""Lines on the real radios keep the logs and figures that 038f964 gave. Never regenerate them."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

import pytest

from relaynet import RunError, read_run, simulate
from tests.support import restricted_to

LINES = json.loads((Path(__file__).parent / "stored" / "format-3-lines.json").read_text())
CASES = [
    pytest.param(line, id=name, marks=[pytest.mark.slow] if i % 5 else [])
    for i, (name, line) in enumerate(LINES.items())
]


def digest(log):
    return hashlib.sha256(json.dumps(list(log), sort_keys=True).encode()).hexdigest()[:16]


def with_rules_of_format_3(keys):
    """The DCF's rules have since changed for RTS, and for links of different rates."""
    radio = keys["radio"]
    if radio.get("rts") or isinstance(radio.get("bit_rate"), list):
        return keys | {"radio": radio | {"legacy": 3}}
    return keys


@pytest.mark.parametrize("line", CASES)
def test_a_line_gives_the_logs_and_figures_of_format_3(line):
    with suppress(RunError):  # Some are stuck, and their stored status says so.
        simulate(with_rules_of_format_3(line["scenario"]), "run")
    run = read_run("run")
    assert [digest(run.log(node)) for node in run.scenario.node_ids] == line["logs"]
    assert restricted_to(line["summary"], run.summary) == line["summary"]
