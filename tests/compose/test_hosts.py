"""Nodes that share only a broker, which runs the shipped settings for TLS and passwords."""

import os
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from relaynet import load_scenario, read_run, simulate
from tests.compose.engine import BROKER, call, make_credentials
from tests.emu.harness import assert_as_simulated, finish, slow
from tests.support import relaynet
from tools import lab

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return make_credentials(tmp_path_factory.mktemp("broker") / "keys", "127.0.0.1")


@pytest.fixture(scope="module")
def url(keys):
    settings = (BROKER / "secure.conf").read_text()
    assert "listener 8883\n" in settings
    with lab.mosquitto(settings.replace("listener 8883\n", ""), folder=keys) as port:
        yield f"mqtts://127.0.0.1:{port}"


@pytest.fixture
def password(keys, monkeypatch):
    """Also gives the environment all else that a node needs to be let in."""
    lab.write_scenario(Path("line.toml"), slow(1))
    monkeypatch.setenv("RELAYNET_CA_FILE", str(keys / "ca.crt"))
    monkeypatch.setenv("RELAYNET_USERNAME", "relaynet")
    return (keys / "password").read_text().strip()


def node(k, url):
    return "node", "line.toml", "--id", k, "--broker", url, "--run-id", "lab", "--out", f"host-{k}"


def test_hosts_that_share_no_directory_run_and_collect_and_show_no_secret(url, keys, password):
    from_file = ("--password-file", keys / "password")
    with ExitStack() as stack:
        nodes = [
            stack.enter_context(lab.Launch(*node(0, url), *from_file)),
            stack.enter_context(
                lab.Launch(*node(1, url), env=os.environ | {"RELAYNET_PASSWORD": password})
            ),
        ]
        lab.wait_for(lambda: all("waiting for" in launch.output() for launch in nodes))
        said = [" ".join(launch.process.cmdline()) for launch in nodes]
        said.append(relaynet(*node(2, url), *from_file).stdout)
        said += map(finish, nodes)

    shutil.copytree("host-0", "copy")
    relaynet("collect", "copy", status=1)  # It has only its own node's result.
    said.append(relaynet("collect", "host-0", "--broker", url, *from_file).stdout)
    run, expected = read_run("host-0"), simulate(load_scenario("line.toml"), "simulated")
    assert (run.status, run.relays, run.flows) == ("complete", expected.relays, expected.flows)
    relaynet("collect", "copy", "host-1", "host-2")
    assert_as_simulated(Path("copy"))

    said += (file.read_text("latin-1") for file in Path().rglob("*") if file.is_file())
    assert password not in "".join(said)


def refusal(url, *flags):
    """With this patience, a node that kept trying would outlast the test."""
    done = relaynet(*node(1, url), "--patience", 1000, *flags, status=2, timeout=60)
    return done.stdout + done.stderr


def test_a_node_without_a_password_is_refused(url, password):
    assert "wants a password" in refusal(url)


def test_a_wrong_password_is_named_and_not_shown(url, password, monkeypatch):
    monkeypatch.setenv("RELAYNET_PASSWORD", "swordfish")
    said = refusal(url)
    assert "refused the password of user relaynet" in said
    assert "swordfish" not in said


def test_a_certificate_from_another_authority_is_not_trusted(url, keys, password):
    other = make_credentials(Path("other"), "127.0.0.1")
    said = refusal(url, "--password-file", keys / "password", "--ca-file", other / "ca.crt")
    assert "cannot trust the certificate" in said


def test_a_certificate_for_another_host_is_not_trusted(url, keys, password):
    said = refusal(url.replace("127.0.0.1", "localhost"), "--password-file", keys / "password")
    assert "not valid for 'localhost'" in said


def test_credentials_are_private_and_never_replaced(keys, password):
    assert not any((keys / name).stat().st_mode & 0o077 for name in ("password", "server.key"))
    assert password not in (keys / "passwords").read_text()
    assert "exists" in call(BROKER / "make-credentials", keys, "127.0.0.1", status=2)
    assert (keys / "password").read_text().strip() == password
