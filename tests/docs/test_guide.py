"""The guide's commands, as they are written."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

from relaynet import read_run
from relaynet.emu.mqtt.brokers import candidates, find_mosquitto, free_port
from tests.compose.engine import need_credential_tools
from tests.docs.pages import DOCS, GUIDE, adapted, blocks, commands
from tests.docs.reader import make_clone, save_files, shell
from tests.support import ROOT
from tools import lab

pytestmark = pytest.mark.slow

CLUSTER, INJECTING = "On a cluster", "Injecting a fault into a run"
# These need more than a clone. Their tests are below, and in tests/compose/test_guide.py.
APART = {"hosts.md", "compose.md", CLUSTER, INJECTING}


@pytest.fixture(autouse=True)
def _clone(_work_in_a_scratch_directory):
    make_clone()


def check_throughput_picture():
    load = pd.read_csv("runs/load/sweep.csv").query("offered_bits_per_second > 4e6")
    carried = load.groupby("policy")["bits_per_second"].mean()
    assert dict(carried) == pytest.approx({"no-coding": 2e6, "never-wait": 3e6}, rel=0.07)


def check_rts_stops_collisions():
    hidden, rts = (read_run(f"runs/{name}").summary["collisions"] for name in ("hidden", "rts"))
    assert rts < hidden / 50
    assert "Next collision" in Path("runs/hidden/report.html").read_text()


CLAIMS = {"sweeps.md": check_throughput_picture, "report.md": check_rts_stops_collisions}


@pytest.mark.parametrize(
    "name",
    [page.name for page in sorted(GUIDE.glob("*.md")) if commands(page) and page.name not in APART],
)
def test_a_page_runs_from_top_to_bottom(name):
    save_files(GUIDE / name)
    script = "".join(
        text for section, text in commands(GUIDE / name).items() if section not in APART
    )
    assert shell(script)
    if name in CLAIMS:
        CLAIMS[name]()


def test_the_faults_reach_a_run_under_way():
    with lab.broker(candidates("auto")[0]) as broker:
        url = str(broker.address)
        with lab.Launch(
            "run", "deploy/scenarios/paced.toml", "--broker", url, "--out", "paced"
        ) as run:
            lab.wait_for(lambda: lab.logged_slot(Path("paced"), 1))
            shell(adapted(commands(GUIDE / "faults.md")[INJECTING], {"mqtt://127.0.0.1:PORT": url}))
            assert run.finish() == 0, run.output()
    injections = read_run("paced").summary["injections"]
    assert sorted(injection["kind"] for injection in injections) == ["drain", "loss", "off"]


def test_the_sweep_runs_on_a_cluster():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert set(project["optional-dependencies"]["cluster"]) <= set(
        project["optional-dependencies"]["test"]
    )
    port, quiet = free_port(), "--dashboard-address 127.0.0.1:0"
    changes = {
        "pip install '.[cluster]'": "",  # The tests' own environment has it.
        "dask scheduler": f"dask scheduler --port {port} {quiet}",
        "dask worker": f"dask worker --host 127.0.0.1 {quiet}",
        "8786": str(port),
    }
    shell(adapted(commands(GUIDE / "sweeps.md")[CLUSTER], changes))
    (table,) = Path("runs").glob("*/sweep.csv")
    assert set(pd.read_csv(table)["status"]) == {"complete"}


def test_three_hosts_run_a_line_and_collect_it():
    """The hosts are processes here, and their broker is on loopback."""
    need_credential_tools()
    broker, node, collect = commands(GUIDE / "hosts.md").values()
    port = free_port()
    settings = Path("deploy/broker/secure.conf")
    listener = {"listener 8883": f"listener {port} 127.0.0.1\nuser root"}
    settings.write_text(adapted(settings.read_text(), listener))
    lab.write_scenario(Path("line.toml"), {"relays": 1, "slots": 50})
    here = {"broker.example.org": f"127.0.0.1:{port}"}
    mosquitto = {"mosquitto -c secure.conf": f"{find_mosquitto()} -c secure.conf &"}
    script = [
        adapted(broker, {"broker.example.org": "127.0.0.1"} | mosquitto),
        "cp ca.crt password ~; cd ~",
        *(
            adapted(node, here | {"--id 0": f"--id {k}", "node-0": f"node-{k} & node{k}=$!"})
            for k in range(3)
        ),
        "wait $node0; wait $node1; wait $node2",
        adapted(collect, here),
    ]
    shell("\n".join(script), HOME=str(Path.cwd()))
    assert read_run("node-0").status == "complete"
    assert list(read_run("node-0").log(2))


def test_the_python_example_runs(capsys):
    (example,) = blocks(DOCS / "reference" / "python.md", "python")
    exec(example, {})
    assert capsys.readouterr().out
