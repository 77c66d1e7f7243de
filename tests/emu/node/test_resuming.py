"""A resume that is refused changes nothing on disk."""

import os
import shutil
import sys
import time
from pathlib import Path

import pytest

from relaynet import InputError, build_scenario
from relaynet.emu.launch.launcher import Launcher
from relaynet.emu.node.resuming import check_resumable
from relaynet.rundir.directory import RunDirectory
from tests.emu.harness import OUT
from tests.emu.node.bench import Bench
from tests.support import ROOT, contents

pytestmark = pytest.mark.slow

STORED = ROOT / "tests" / "rundir" / "stored" / "format-1-interrupted-own-policy"
PACED = {"relays": 1, "paced": True, "slot_ms": 50}


@pytest.fixture(autouse=True)
def _forget_the_users_modules(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for module in ("patient", "helper"):
        sys.modules.pop(module, None)


def interrupted(monkeypatch, **keys):
    line = Bench(build_scenario(PACED | keys), monkeypatch)
    line.run_to(15)
    shutil.copytree(OUT, "earlier")
    line.run_to(60)
    line.interrupt()
    return line


def assert_refused(complaint):
    before, directory = contents(OUT), RunDirectory(OUT)
    with pytest.raises(InputError, match=complaint):
        Launcher("embedded", patience=5).resume(directory)
    assert contents(OUT) == before


def go_back(name):
    shutil.copy(Path("earlier", name), OUT / name)


def append(file, text="# edited\n"):
    file.write_text(file.read_text() + text)


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda: (OUT / "state/node-2.checkpoint").unlink(), "node-2.checkpoint is missing"),
        (lambda: go_back("state/node-1.checkpoint"), "node-1.checkpoint is older than the rest"),
        (lambda: (OUT / "state/node-2.checkpoint").write_text("x"), "node-2.checkpoint"),
        (lambda: go_back("node-2.jsonl"), "node-2.jsonl is shorter"),
        (lambda: (OUT / "node-2.jsonl").unlink(), "node-2.jsonl is shorter"),
        (lambda: append(OUT / "scenario.toml"), "would overwrite out/scenario.toml"),
    ],
)
def test_a_line_is_checked_whole_before_any_node_starts(damage, complaint, monkeypatch):
    interrupted(monkeypatch)
    append(OUT / "node-0.jsonl", '{"slot":99}\n')  # A node that started would cut this off.
    damage()
    assert_refused(complaint)


@pytest.mark.parametrize("is_missing", [True, False])
def test_a_node_that_its_neighbours_refuse_has_changed_nothing(is_missing, monkeypatch):
    line = interrupted(monkeypatch)
    go_back("state/node-2.checkpoint")
    if is_missing:
        (OUT / "state/node-2.checkpoint").unlink()
    before = contents(OUT)
    for node in (2, 1):
        line.start(node)
    with pytest.raises(InputError, match="has seen node 2 get further"):
        line.run_to(100)
    line.stop(2)
    assert contents(OUT) == before


@pytest.mark.parametrize("edited", ["patient.py", "out/inputs/patient.py", "helper.py"])
def test_a_policy_whose_source_has_changed_does_not_resume(edited, monkeypatch):
    Path("patient.py").write_text("import helper\n" + (STORED / "inputs/patient.py").read_text())
    Path("helper.py").touch()
    line = interrupted(monkeypatch, policy={"name": "patient:Patient", "holds": [1]})
    check_resumable(line.directory, line.directory.scenario())
    append(Path(edited))
    sys.modules.pop("patient")
    assert_refused(f"source has changed.*{edited}")
    if "inputs" not in edited:  # A node started by hand runs the original.
        with pytest.raises(InputError, match="source has changed"):
            line.directory.join(line.scenario, "test")


@pytest.mark.parametrize("edited", ["patient.py", "out/inputs/patient.py"])
def test_nor_does_that_of_a_run_of_format_1(edited):
    directory = RunDirectory(Path(shutil.copytree(STORED, OUT)))
    shutil.copy(OUT / "inputs/patient.py", ".")
    check_resumable(directory, directory.scenario())
    append(Path(edited))
    sys.modules.pop("patient")
    assert_refused("source has changed")


def test_a_copy_of_format_1_that_has_no_original_is_judged_by_its_date():
    shutil.copytree(STORED, OUT)
    os.utime(OUT / "inputs/patient.py", (time.time() + 60,) * 2)
    assert_refused("patient.py has been edited")
