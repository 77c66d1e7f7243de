"""ping and iperf3 through the line, between two network namespaces that the test makes."""

import json
import os
import re
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from relaynet import InputError, build_scenario, emulate, read_run
from tests.emu.harness import (
    OUT,
    assert_as_simulated,
    drain,
    finish,
    saved_slot,
    start,
    wait_until_running,
)
from tools import lab

pytestmark = pytest.mark.slow

LEFT, RIGHT = "10.77.0.1", "10.77.0.2"


@pytest.fixture
def namespaces():
    if missing := [tool for tool in ("ip", "ping", "iperf3") if not shutil.which(tool)]:
        pytest.skip(f"not installed: {', '.join(missing)}")
    names = [f"relaynet-test-{os.getpid()}-{side}" for side in ("left", "right")]
    try:
        for name in names:
            if subprocess.run(["ip", "netns", "add", name], capture_output=True).returncode:
                pytest.skip("making a network namespace needs root")
            # Without IPv6's own chatter, a packet's only partners are the test's.
            quiet = "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6"
            subprocess.run(inside(name, "sh", "-c", quiet), capture_output=True)
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def traffic(left=None, right=None):
    ends = {"left": {"address": f"{LEFT}/24"}, "right": {"address": f"{RIGHT}/24"}}
    for end, netns in zip(ends.values(), (left, right), strict=True):
        end |= {"netns": netns} if netns else {}
    return {"kind": "tun", **ends}


@contextmanager
def line(namespaces, **keys):
    with start({"slot_ms": 5, "traffic": traffic(*namespaces)} | keys) as launch:
        wait_until_running(launch)
        yield
        drain(launch)


def inside(namespace, *command):
    return ["ip", "netns", "exec", namespace, *command]


def ping(namespace):
    """The slowest of three round trips, one at a time."""
    command = inside(namespace, "ping", "-c", "1", "-W", "60", RIGHT)
    outputs = [subprocess.check_output(command, text=True) for _ in range(3)]
    return max(float(re.search(r"time=([\d.]+)", output)[1]) for output in outputs)


def test_ping_crosses_a_mesh_beside_another_flow_and_the_run_replays(namespaces):
    other = {"from": 2, "to": 4, "traffic": {"kind": "poisson", "per_second": 5}}
    flows = [other, {"from": 3, "to": 1, "traffic": traffic(*namespaces)}]
    with start({"mesh": {"shape": "cross"}, "radio": "802.11n", "flow": flows}) as launch:
        wait_until_running(launch)
        ping(namespaces[0])
        drain(launch)
    assert assert_as_simulated().flows["1-to-3"]["delivered"] >= 3


def test_tcp_crosses_three_relays_and_its_acknowledgements_are_coded(namespaces):
    left, right = namespaces
    with line(namespaces):
        serve = inside(right, "iperf3", "--server", "--one-off", "--forceflush", "--bind", RIGHT)
        with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server:
            try:
                next(text for text in server.stdout if "listening" in text)
                send = inside(left, "iperf3", "--client", RIGHT, "--time", "3", "--json")
                done = subprocess.run(send, capture_output=True, check=True, timeout=120)
            finally:
                server.kill()
    assert json.loads(done.stdout)["end"]["sum_received"]["bytes"] > 20_000
    run = read_run(OUT)
    assert all(flow["intact"] for flow in run.flows.values())
    assert all(relay["coded"] > 10 for relay in run.relays)


@pytest.mark.parametrize("hold", [0, 15])
def test_pings_round_trip_follows_the_policys_waiting(namespaces, hold):
    with line(namespaces, policy={"name": "timeout", "hold": hold}):
        round_trip_ms = ping(namespaces[0])
    one_way = 4 + 3 * hold
    assert [flow["max_delay"] for flow in read_run(OUT).flows.values()] == [one_way, one_way]
    # A line that has fallen behind catches up faster than its clock, so allow it half.
    assert round_trip_ms > 2 * one_way * 5 / 2


def test_without_the_privilege_it_says_what_is_missing():
    drop = ("setpriv", "--bounding-set=-net_admin") if os.geteuid() == 0 else ()
    if drop and not shutil.which("setpriv"):
        pytest.skip("setpriv is not installed")
    with start({"relays": 1, "traffic": traffic("none", "none")}, prefix=drop) as launch:
        assert "root or CAP_NET_ADMIN" in finish(launch, 2)


def test_an_end_whose_device_is_deleted_says_so_and_can_be_resumed(namespaces):
    with start({"relays": 1, "traffic": traffic(*namespaces)}) as launch:
        wait_until_running(launch)
        subprocess.run(inside(namespaces[0], "ip", "link", "delete", "relaynet0"), check=True)
        assert "node 0: the TUN device relaynet0 was deleted" in finish(launch, 1)
    assert read_run(OUT).status == "failed"
    slot = saved_slot(0)
    with lab.Launch("run", "--resume", OUT) as launch:
        lab.wait_for(lambda: saved_slot(0) > slot + 100 or not launch.is_running())
        drain(launch)


def test_ipv6_with_too_small_an_mtu_is_refused():
    ends = {"left": {"address": "fd00::1/64"}, "right": {"address": "fd00::2/64"}}
    with pytest.raises(InputError, match=r"fd00::1/64 needs 1280 or more, not 1279"):
        emulate(build_scenario({"traffic": traffic("a", "b") | ends | {"mtu": 1279}}), OUT)
    assert not OUT.exists()
