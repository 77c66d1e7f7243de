"""Containers as separate hosts: they share a network and a TLS broker, and no directory."""

import os
import shutil
from pathlib import Path

import pytest

from relaynet import load_scenario, read_run, simulate
from tests.compose.engine import docker, leftovers, make_credentials, unique_name
from tools import lab

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1500)]


@pytest.fixture
def start(environment):
    """Starts a container as this user, in the directory of the same name."""
    network = unique_name()
    label = f"relaynet.test={network}"
    docker("network", "create", "--internal", "--label", label, network)

    def start(host, *command):
        place = ["--network", network, "--network-alias", host, "--label", label]
        place += ["--user", f"{os.getuid()}:{os.getgid()}", f"--volume={Path.cwd() / host}:/work"]
        return docker("run", "--detach", *place, environment["RELAYNET_IMAGE"], *command)

    yield start
    if containers := docker("ps", "--all", "--quiet", "--filter", f"label={label}").split():
        docker("rm", "--force", *containers)
    docker("network", "rm", network)
    assert not leftovers(label)


def test_a_run_over_tls_succeeds_with_the_password_and_is_refused_without(start):
    keys = make_credentials(Path("broker"), "broker")
    if os.getuid() == 0:  # Mosquitto would change to this user, and find its files closed.
        docker("wait", start("broker", "chown", "-R", "mosquitto", "."))
    start("broker", "mosquitto", "-c", "/opt/relaynet/broker/secure.conf")
    scenario = lab.write_scenario(Path("line.toml"), {"relays": 1, "slots": 500})
    for k in range(3):
        Path(f"host-{k}").mkdir()
        for file in (scenario, keys / "ca.crt", keys / "password"):
            shutil.copy(file, f"host-{k}")
    broker = ("--broker=mqtts://broker", "--ca-file=ca.crt")
    login = ("--username=relaynet", "--password-file=password")

    def node(k, *flags):
        words = ("node", scenario, f"--id={k}", "--run-id=lab", "--out=out", *broker, *flags)
        return start(f"host-{k}", "relaynet", *words)

    stranger = node(1)
    assert docker("wait", stranger) == "2"
    assert "wants a password" in docker("logs", stranger)

    assert docker("wait", *(node(k, *login) for k in range(3))).split() == ["0"] * 3
    assert docker("wait", start("host-0", "relaynet", "collect", "out", *broker, *login)) == "0"
    run, expected = read_run("host-0/out"), simulate(load_scenario(scenario), "simulated")
    assert (run.status, run.relays, run.flows) == ("complete", expected.relays, expected.flows)
