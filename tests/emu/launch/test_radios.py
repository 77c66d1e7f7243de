"""Real radios through real processes and brokers."""

import signal

import pytest

from relaynet import read_run
from tests.emu.harness import LOSSY, OUT, assert_as_simulated, finish, start, wait_for_slot
from tests.support import relaynet
from tools.soak import poisson

pytestmark = pytest.mark.slow

WIFI = {"radio": {"standard": "802.11a", "rts": True}, "traffic": poisson(30, [40, 1500])}
WPAN = {"radio": {"standard": "802.15.4"}, "traffic": poisson(8, [20, 150])}
PACED = {"relays": 2, "paced": True, "loss": LOSSY}


@pytest.mark.parametrize("keys", [WIFI, WPAN], ids=["802.11a", "802.15.4"])
def test_kills_an_interruption_and_a_resume_change_nothing(keys):
    with start(keys | PACED | {"seconds": 14}) as launch:
        wait_for_slot(500, launch)
        for name in (1, "broker"):
            launch.children()[name].kill()
        wait_for_slot(2000, launch)
        launch.process.send_signal(signal.SIGINT)
        finish(launch, 130)
    assert read_run(OUT).status == "interrupted"
    relaynet("run", "--resume", OUT)
    assert assert_as_simulated().summary["hosts"][1]["restarts"] == 2


def test_injections_take_effect_when_they_say_and_replay(url):
    with start(WIFI | {"relays": 1, "paced": True, "seconds": 600}, "--broker", url) as launch:
        wait_for_slot(10, launch)
        relaynet("inject", "off", 1, "--slots", 300, "--broker", url)
        launch.children()[1].kill()
        said = relaynet("inject", "loss", 0, 1, "--rate", 1, "--slots", 400, "--broker", url).stdout
        wait_for_slot(int(said.split()[-1]), launch)
        relaynet("inject", "drain", "--broker", url)
        finish(launch)
    run = assert_as_simulated()
    off, lossy, _ = run.summary["injections"]
    sent = [r["slot"] for r in run.log(1) if r.get("began", {}).get("kind") in ("rts", "data")]
    assert not [slot for slot in sent if off["first"] <= slot <= off["last"]]
    lost = [r["slot"] for r in run.log(1) for *_, cause in r.get("lost", ()) if cause == "loss"]
    assert lossy["first"] <= lost[0] < lost[-1] <= lossy["last"] + 1
