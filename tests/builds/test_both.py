"""The compiled and the interpreted build against each other. They need `tools/setup fast`."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from relaynet import compiled
from tests.emu.harness import OUT, assert_as_simulated, finish, slow, start, wait_for_slot
from tests.support import ROOT, relaynet

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not compiled.is_compiled(), reason="relaynet is not compiled"),
]

SUBCLASS = """
import numpy
from relaynet.policies.timeout import Timeout

class Restless(Timeout):
    def __init__(self):
        super().__init__(4)
        self.slots = 0

    def decide(self, q1, q2, a1, a2, room):
        self.slots += 1
        frames = super().decide(q1, q2, a1, a2, room)
        return numpy.int64(frames if self.slots % 7 else min(room, max(q1, q2)))
"""


def using(build):
    return os.environ | {"RELAYNET_COMPILED": build}


def test_300_seeded_scenarios_give_the_same_bits():
    command = [sys.executable, "-m", "tests.builds.outcomes", "300"]
    interpreted, fast = (
        subprocess.check_output(command, cwd=ROOT, env=using(build), text=True).splitlines()
        for build in "01"
    )
    assert (interpreted[0], fast[0]) == ("False", "True")
    assert interpreted[1:] == fast[1:]
    assert len({row.split()[1] for row in fast[1:]}) == 300


@pytest.mark.parametrize(("first", "second"), ["01", "10"])
@pytest.mark.parametrize("medium", ["slots", "802.11n"])
def test_each_resumes_the_others_run(medium, first, second, monkeypatch):
    Path("restless.py").write_text(SUBCLASS)
    relays = {"2": {"policy": "adaptive"}, "3": {"policy": "restless:Restless"}}
    keys = slow(4, relays=3, policy="forecast", relay=relays)
    if medium != "slots":
        source = {"kind": "poisson", "per_second": 20, "payload": 200}
        keys |= {"radio": medium, "traffic": {"left": source, "right": source}}
    monkeypatch.setenv("RELAYNET_COMPILED", first)
    with start(keys) as launch:
        wait_for_slot(400, launch)
        launch.process.send_signal(signal.SIGINT)
        finish(launch, status=130)
    relaynet("run", "--resume", OUT, env=using(second))
    assert_as_simulated()
