"""Compose lines under real faults, and lines that cannot finish."""

import signal
from pathlib import Path

import pytest

from relaynet import read_run
from tests.compose.engine import as_owner, docker, give_to_owner, logged_slot, runs, wait_for_slot
from tests.emu.harness import LOSSY, assert_as_simulated, slow
from tests.support import relaynet
from tools import lab

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1500)]

LINE = slow(12, relays=3, loss=LOSSY)


def generate(keys, *flags):
    relaynet("compose", lab.write_scenario(Path("line.toml"), keys), *flags)


def wait_until_missed(compose):
    """The line stands still for want of node 2, so the fault has landed in mid-run."""
    lab.wait_for(lambda: compose.log("node-1").endswith("waiting for node 2"))
    assert 0 < logged_slot() < LINE["slots"]


def kill_and_start(compose):
    docker("kill", compose.container("node-2"))
    wait_until_missed(compose)
    compose("start", "node-2")
    return "restarts"


def stop_and_start(compose):
    compose("stop", "--timeout", 5, "node-2")
    assert compose.inspect("node-2")["State"]["ExitCode"] == 130
    wait_until_missed(compose)
    compose("start", "node-2")
    return "restarts"


def crash(compose):
    """Docker starts it again unasked."""
    child_of_init = r"$(grep -l '^PPid:\s1$' /proc/[0-9]*/status | cut -d/ -f3)"
    compose.inside("node-2", "sh", "-c", f"kill -KILL {child_of_init}", status=None)
    return "restarts"


def disconnect_and_connect(compose):
    cable = f"{compose.name}_default", compose.container("node-2")
    docker("network", "disconnect", *cable)
    wait_until_missed(compose)
    docker("network", "connect", *cable)


def restart_broker(compose):
    docker("restart", compose.container("broker"))
    return "reconnects"


@pytest.mark.parametrize(
    "fault", [kill_and_start, stop_and_start, crash, disconnect_and_connect, restart_broker]
)
def test_a_real_fault_changes_no_result(compose, up, fault):
    generate(LINE)
    process = up()
    wait_for_slot(300)
    counter = fault(compose)
    assert process.wait(200) == 0, compose("logs")
    run = assert_as_simulated(compose.finish().path)
    assert counter is None or run.summary["hosts"][2][counter] >= 1


@pytest.mark.parametrize("way", ["stop", "ctrl-c"])
def test_a_stopped_line_ends_cleanly_and_the_next_up_finishes_its_run(compose, up, way):
    generate(LINE)
    process = up()
    wait_for_slot(300)
    if way == "stop":
        compose("stop", "--timeout", 5)
    else:
        process.send_signal(signal.SIGINT)
    process.wait(60)
    compose.wait_until_all_have_ended()
    services = ["collect", "broker", *(f"node-{k}" for k in range(5))]
    statuses = [compose.inspect(service)["State"]["ExitCode"] for service in services]
    assert statuses == [130] + [0] * 6  # One that had to be killed would have 137.
    (directory,) = runs()
    assert read_run(directory).status == "interrupted"

    compose("up")
    assert runs() == [directory]
    assert all(host["restarts"] for host in assert_as_simulated(directory).summary["hosts"])


def test_a_node_that_stays_dead_fails_up_and_ends_the_line(compose, up):
    generate(LINE, "--patience", 8)
    give_to_owner()
    process = up()
    wait_for_slot(300)
    docker("kill", compose.container("node-2"))
    assert process.wait(200) != 0
    compose.wait_until_all_have_ended()
    run = read_run(*runs())
    assert run.status == "failed"
    assert "node 2" in run.summary["error"]
    as_owner("rm", "-r", "runs")


def test_a_stuck_line_fails_up_and_is_not_started_again(compose):
    Path("dead.txt").write_text("0")
    dead_link = 'loss=[{from = 1, to = 2, kind = "bits", file = "dead.txt"}]'
    relaynet("compose", "--relays=1", "--slots=20", "--set=drain_limit=50", "--set", dead_link)
    compose("up", status=1)
    compose.wait_until_all_have_ended()
    assert read_run(*runs()).status == "stuck"
    assert [compose.inspect(f"node-{k}")["RestartCount"] for k in range(3)] == [0, 0, 0]


@pytest.mark.parametrize(
    ("edit", "complaint"), [({"relays": 2}, "write it again"), ({"cots": 2}, "cots")]
)
def test_a_scenario_that_was_edited_badly_fails_up_and_starts_nothing(compose, edit, complaint):
    generate({"relays": 1})
    lab.write_scenario(Path("line.toml"), {"relays": 1} | edit)
    compose("up", status=1)
    assert complaint in compose.log("prepare")
    assert not runs()
    compose.wait_until_all_have_ended()
