import json
import shutil
from pathlib import Path

import pytest
import yaml

from relaynet.compose import generator
from relaynet.scenario.tables import parse_value
from tests.support import ROOT, relaynet
from tools import lab

SCENARIOS = ROOT / "deploy" / "scenarios"
SMALL_IPV6 = ["--set", "traffic.left.address=fd00::1/64", "--set", "traffic.mtu=1279"]


def services(*arguments, **options):
    relaynet("compose", *arguments, **options)
    return yaml.safe_load(Path("compose.yaml").read_text())["services"]


def bound(services):
    mounts = [mount for mount in services["prepare"]["volumes"] if isinstance(mount, dict)]
    assert all(mount["read_only"] for mount in mounts)
    return {mount["target"]: mount["source"] for mount in mounts}


def test_the_checked_in_file_is_what_the_command_writes():
    for name in ("deploy", "relaynet"):  # The file's paths are relative to the checkout.
        shutil.copytree(ROOT / name, name)
    relaynet("compose", "deploy/scenarios/default.toml")
    assert Path("compose.yaml").read_text() == (ROOT / "compose.yaml").read_text()


def test_each_node_has_a_service_and_nothing_is_published():
    line = services("--relays", 8)
    nodes = [f"node-{k}" for k in range(10)]
    assert list(line) == ["prepare", "broker", *nodes, "collect", "done"]
    assert list(line["collect"]["depends_on"]) == nodes
    assert not any("ports" in service for service in line.values())


def test_files_keep_the_names_that_the_scenario_has_for_them(monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    Path("a/b").mkdir(parents=True)
    names = ["near.txt", "../up $1.txt", str(Path("a/b/whole.txt").absolute()), "~/home.txt"]
    for name in names:
        Path("a/b", Path(name).expanduser()).write_text("01")
    channels = [{"node": k, "kind": "bits", "file": name} for k, name in enumerate(names)]
    line = services(lab.write_scenario(Path("a/b/line.toml"), {"channel": channels}))
    assert bound(line) == {
        "/scenario/in/line.toml": "./a/b/line.toml",
        "/scenario/in/near.txt": "./a/b/near.txt",
        "/scenario/up $$1.txt": "./a/up $$1.txt",
        names[2]: names[2],
        f"{Path.cwd()}/home.txt": f"{Path.cwd()}/home.txt",
    }
    assert line["prepare"]["environment"] == {"HOME": str(Path.cwd())}


def test_a_file_that_only_a_flag_names_is_found():
    Path("in.csv").write_text("slot,left,right\n1,1,1\n")
    line = services("--set", "traffic.kind=csv", "--set", "traffic.file=in.csv")
    assert bound(line) == {"/scenario/in.csv": "./in.csv"}
    assert '--set=traffic.file="in.csv"' in line["prepare"]["command"]


@pytest.mark.parametrize(
    "value", [7, 0.5, True, "7", 'a "#b"\n', [[1, 2], [3, 4]], [{"node": 1, "a b": {"c": "d"}}]]
)
def test_an_override_reaches_the_container_as_it_was(value):
    assert json.dumps(parse_value(generator._toml(value))) == json.dumps(value)


def test_the_topic_prefix_reaches_the_broker_and_every_node():
    line = services(SCENARIOS / "udp.toml", "--publish", 1883, "--topic-prefix", "lab/a$b/")
    clients = [own for name, own in line.items() if name.startswith(("node-", "broker"))]
    assert {own["environment"]["RELAYNET_TOPIC_PREFIX"] for own in clients} == {"lab/a$$b"}
    brokers = {own["environment"]["RELAYNET_BROKER"] for own in clients}
    assert brokers == {"mqtt://broker:1883", "mqtt://127.0.0.1:1883"}


def test_only_the_ends_of_a_tun_line_are_given_privileges():
    line = services(SCENARIOS / "tun.toml")
    privileged = [name for name, own in line.items() if "NET_ADMIN" in own.get("cap_add", ())]
    assert privileged == ["node-0", "node-4"]
    assert "done" not in line  # The line has no end for `up -d` to wait for.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["missing.toml"], "missing.toml"),
        (["--relays", 0], "relays"),
        (["--policy", "nobody:Nothing"], "nobody"),
        ([SCENARIOS / "udp.toml"], "--publish"),
        ([SCENARIOS / "tun.toml", "--logs", "none"], "the only record of its traffic"),
        (["--topic-prefix", "lab/#"], "topic prefix"),
        ([SCENARIOS / "tun.toml", *SMALL_IPV6], "needs 1280 or more"),
        (["--out", "."], "not a regular file"),
    ],
)
def test_bad_input_writes_nothing(arguments, complaint):
    assert complaint in relaynet("compose", *arguments, status=2).stderr
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_another_file_is_replaced_only_with_force():
    Path("compose.yaml").write_text("mine")
    assert "--force" in relaynet("compose", status=2).stderr
    assert Path("compose.yaml").read_text() == "mine"
    assert services("--force") == services()
