"""Compose lines that nothing disturbs."""

import re
import shutil
import socket
from pathlib import Path

import pytest

from relaynet import load_scenario, read_run, simulate
from relaynet.emu.mqtt.brokers import free_port
from tests.compose.engine import as_owner, docker, give_to_owner, runs, unique_name, wait_for_slot
from tests.emu.harness import LOSSY, assert_as_simulated, slow
from tests.support import ROOT, relaynet
from tools import lab

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1500)]

SCENARIOS = ROOT / "deploy" / "scenarios"


@pytest.fixture
def clone(compose):
    """A copy of the checkout whose image is not built yet."""
    for name in ("compose.yaml", ".dockerignore", "pyproject.toml", "hatch_build.py"):
        shutil.copy(ROOT / name, name)
    for name in ("deploy", "relaynet"):
        shutil.copytree(ROOT / name, name, ignore=shutil.ignore_patterns("__pycache__"))
    compose.environment["RELAYNET_IMAGE"] = image = unique_name()
    yield
    compose("down", status=None)
    docker("rmi", "--no-prune", image, status=None)


def test_up_in_a_fresh_clone_builds_and_runs_and_a_second_up_keeps_the_first(compose, clone):
    owner = give_to_owner()
    output = compose("up")
    compose.wait_until_all_have_ended()
    (first,) = runs()
    assert f"complete after {read_run(first).summary['slots_run']:,} slots: {first}" in output
    assert {"summary.json", "costs.csv", "report.html"} <= {file.name for file in first.iterdir()}
    files = {file: file.read_bytes() for file in first.rglob("*") if file.is_file()}

    compose("up")
    assert len(runs()) == 2
    assert files == {file: file.read_bytes() for file in files}
    expected = simulate(load_scenario(SCENARIOS / "default.toml"), "simulated")
    for run in map(read_run, runs()):
        assert (run.status, run.relays, run.flows) == ("complete", expected.relays, expected.flows)
    assert {file.stat().st_uid for file in Path("runs").rglob("*")} == {owner}
    assert '"complete"' in as_owner("cat", first / "summary.json")
    as_owner("rm", "-r", "runs")


@pytest.mark.parametrize("standard", ["802.11a", "802.15.4"])
def test_a_real_radio_gives_the_simulators_logs(compose, standard):
    capture = SCENARIOS / "data" / "synthetic-call.pcap"
    relaynet("compose", capture, "--relays", 2, "--radio", standard)
    compose("up")
    (run,) = runs()
    assert assert_as_simulated(run).scenario.standard == standard


def test_the_cross_gives_the_simulators_logs(compose):
    flags = ("--mesh", "cross", "--overhear", "--radio", "802.11a", "--seconds", 2)
    relaynet("compose", *flags)
    compose("up")
    (run,) = runs()
    assert assert_as_simulated(run).summary["coded"] > 0
    assert (run / "report.html").exists()


def test_eight_relays_with_their_files_and_a_policy_of_the_users(compose):
    Path("my $lines/deep").mkdir(parents=True)
    shutil.copy(SCENARIOS / "data" / "arrivals.csv", "my $lines/a: b.csv")
    Path("link.txt").write_text("1101111\n")
    Path("my $lines/deep/eager.py").write_text(
        "class Eager:\n    def decide(self, q1, q2, a1, a2, room):\n"
        "        return min(room, max(q1, q2))\n"
    )
    sent = {"kind": "file", "file": "../a: b.csv"}
    keys = {
        "slots": 300,
        "traffic": {"left": sent, "right": {"kind": "bernoulli"}},
        "channel": [{"node": 4, "kind": "bits", "file": str(Path("link.txt").absolute())}],
        "relay": {"2": {"policy": "eager:Eager"}},
        "loss": LOSSY,
    }
    scenario = lab.write_scenario(Path("my $lines/deep/line.toml"), keys)
    flags = ("--relays", 8, "--mac", "csma", "--buffer", 4)
    relaynet("compose", scenario, *flags)
    compose("up")
    relaynet("simulate", scenario, *flags, "--out", "simulated")
    run, expected = read_run(*runs()), read_run("simulated")
    assert len(run.relays) == 8
    received = run.path / "received" / "left-a: b.csv"
    assert received.read_bytes() == Path("my $lines/a: b.csv").read_bytes()
    assert (run.status, run.relays, run.flows) == ("complete", expected.relays, expected.flows)


def test_a_line_shows_its_costs_and_takes_faults_as_it_goes(compose):
    relaynet("compose", lab.write_scenario(Path("line.toml"), slow(300)))
    compose("up", "-d", "collect")
    wait_for_slot(300)
    assert re.search(r"node 1: slot \d+  coded [1-9].*total cost [1-9]", compose("logs"))
    assert compose.inspect("broker")["State"]["Health"]["Status"] == "healthy"
    assert not compose.inspect("broker")["HostConfig"]["PortBindings"]
    for service in ("broker", "node-0", "node-1"):
        processes = docker("top", compose.container(service), "-o", "uid,pid").splitlines()[1:]
        assert {process.split()[0] for process in processes} == {"10001"}

    inject = ("exec", "-T", "broker", "relaynet", "inject")
    assert "node 1 is OFF" in compose(*inject, "off", 1, "--slots", 50)
    compose(*inject, "drain")
    run = assert_as_simulated(compose.finish().path)
    assert [injection["kind"] for injection in run.summary["injections"]] == ["off", "drain"]


def test_ping_crosses_a_tun_line(compose):
    if not Path("/dev/net/tun").exists():
        pytest.skip("there is no /dev/net/tun")
    relaynet("compose", SCENARIOS / "tun.toml")
    compose("up", "-d")
    lab.wait_for(lambda: re.search(r"slot [1-9]\d\d", compose.log("node-4")))
    ping = ("ping", "-I", "relaynet0", "-c", 5, "-i", 0.2, "-w", 30, "10.77.0.2")
    assert ", 5 received" in compose.inside("node-0", *ping)
    compose.inside("broker", "relaynet", "inject", "drain")
    assert all(flow["delivered"] >= 5 for flow in compose.finish().flows.values())


def test_a_udp_line_joins_two_ports_of_the_hosts_loopback(compose):
    entrance, port = ("127.0.0.1", free_port()), free_port()
    with (
        socket.socket(type=socket.SOCK_DGRAM) as client,
        socket.socket(type=socket.SOCK_DGRAM) as server,
    ):
        server.bind(("127.0.0.1", 0))
        traffic = {"kind": "udp", "listen": entrance[1], "target": server.getsockname()[1]}
        scenario = lab.write_scenario(Path("line.toml"), {"relays": 1, "traffic": traffic})
        relaynet("compose", scenario, "--publish", port)
        compose("up", "-d")
        lab.wait_for(lambda: re.search(r"slot [1-9]", compose.log("node-0")))
        for end in (client, server):
            end.settimeout(30)
        client.sendto(b"there", entrance)
        question, sender = server.recvfrom(100)
        server.sendto(question + b" and back", sender)
        assert client.recv(100) == b"there and back"
    (binding,) = compose.inspect("broker")["HostConfig"]["PortBindings"]["1883/tcp"]
    assert binding["HostIp"] == "127.0.0.1"
    relaynet("inject", "drain", "--broker", f"mqtt://127.0.0.1:{port}")
    assert compose.finish().status == "complete"


def test_the_image_is_not_root_and_keeps_nothing_of_the_machine_that_built_it(environment):
    image = environment["RELAYNET_IMAGE"]
    run = ("run", "--rm", "--network=none")
    assert docker(*run, image, "id", "-u") == "10001"
    recorded = docker("history", "--no-trunc", image) + docker("inspect", image)
    assert not re.search("PIP_|EXTRA_CA|MIRROR|CERTIFICATE|://", recorded)

    authority = environment.get("RELAYNET_EXTRA_CA", "").splitlines()[1:2]
    private = [*authority, *filter(None, [environment.get("PIP_INDEX_URL")]), "mirror.list"]
    patterns = [f"--regexp={text}" for text in private]
    places = ("/etc", "/opt/relaynet", "/root", "/tmp", "/usr/local", "/var")
    assert not docker(*run, "--user=0", image, "grep", "-rlF", *patterns, *places, status=1)


def test_a_line_without_logs_and_under_a_prefix_ends_well_with_no_report(compose):
    relaynet("compose", "--relays", 1, "--slots", 100, "--logs", "none", "--topic-prefix", "lab/a")
    compose("up")
    (directory,) = runs()
    assert read_run(directory).relays == simulate(directory, "simulated").relays
    assert not [*directory.glob("node-*"), *directory.glob("*.html")]
