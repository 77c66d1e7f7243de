"""However a run is stopped, it leaves no process, and a directory that can be read and resumed."""

import os
import signal
import time

import psutil
import pytest

from relaynet import read_run
from tests.emu.harness import (
    LOSSY,
    OUT,
    assert_as_simulated,
    finish,
    slow,
    start,
    wait_for_slot,
    wait_until_gone,
)
from tests.support import relaynet
from tools import lab

pytestmark = pytest.mark.slow


def session_of(launch):
    def is_member(process):
        try:
            return os.getsid(process.pid) == launch.process.pid
        except ProcessLookupError:
            return False

    return [process for process in psutil.process_iter() if is_member(process)]


@pytest.mark.parametrize(
    ("number", "exit_status", "status"),
    [
        (signal.SIGINT, 130, "interrupted"),
        (signal.SIGTERM, 130, "interrupted"),
        (signal.SIGKILL, -9, "incomplete"),
    ],
)
def test_a_stopped_run_leaves_no_process_and_can_be_resumed(number, exit_status, status):
    with start(slow(2.5, loss=LOSSY), start_new_session=True) as launch:
        wait_for_slot(100, launch)
        launch.children()[2].suspend()  # Even a stopped process must go.
        assert len(session_of(launch)) == 6
        os.killpg(launch.process.pid, number)
        finish(launch, exit_status)
        wait_until_gone(session_of(launch))
    run = read_run(OUT)
    assert run.status == status
    assert len(list(run.log(1))) > 50
    relaynet("run", "--resume", OUT)
    assert_as_simulated()


@pytest.mark.parametrize("children", [1, 2, 5])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_while_the_line_starts_leaves_no_process(number, children):
    with start(slow(60), "--broker", "embedded", start_new_session=True) as launch:
        lab.wait_for(lambda: len(launch.process.children()) >= children)
        launch.process.send_signal(number)
        finish(launch, 130 if number == signal.SIGINT else -9)
        wait_until_gone(session_of(launch))
    assert read_run(OUT).status in ("interrupted", "incomplete")


def test_an_interrupted_simulation_is_marked_and_its_ledger_matches_its_log():
    with lab.Launch("simulate", "--slots", 10**8, "--out", OUT) as launch:
        wait_for_slot(100, launch)
        launch.process.send_signal(signal.SIGINT)
        finish(launch, 130)
    run = read_run(OUT)
    assert run.status == "interrupted"
    assert run.relays[0]["total_cost"] == list(run.log(1))[-1]["total_cost"]


def test_a_run_under_way_cannot_be_replaced_or_resumed():
    with start(slow(60)) as launch:
        wait_for_slot(10, launch)
        for arguments in (["--resume", OUT], ["--out", OUT, "--force"]):
            assert "a run is under way in out" in relaynet("run", *arguments, status=2).stderr
        slot = lab.logged_slot(OUT, 1)
        time.sleep(0.1)
        wait_for_slot(slot + 10, launch)
