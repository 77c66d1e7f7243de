"""Which build runs, and what relaynet says of it."""

import shutil
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import msgspec
import pytest

from relaynet import compiled
from relaynet.cli import terminal
from tests.support import ROOT


def version():
    command = [sys.executable, "-m", "relaynet", "--version"]
    return subprocess.check_output(command, text=True).partition("(")[2].strip(")\n")


@pytest.mark.slow
def test_only_a_build_of_exactly_this_source_is_used(monkeypatch):
    package = Path("relaynet")
    shutil.copytree(ROOT / package, package, ignore=shutil.ignore_patterns("_compiled", "*.pyc"))
    monkeypatch.delenv("RELAYNET_COMPILED")
    assert version() == "interpreted"
    compiled.build_folder(package).mkdir(parents=True)
    assert version() == "compiled"
    with monkeypatch.context() as patch:
        patch.setenv("RELAYNET_COMPILED", "0")
        assert version() == "interpreted, since RELAYNET_COMPILED=0"
    limits = package / "limits.py"
    limits.write_text(limits.read_text().replace("254", "253"))
    assert version() == "interpreted, since its build is out of date"


def test_a_long_job_that_runs_interpreted_says_once_how_to_speed_it_up(monkeypatch, capsys):
    monkeypatch.delenv("RELAYNET_COMPILED")
    monkeypatch.setattr(compiled, "is_compiled", lambda: False)
    terminal._advise.cache_clear()
    for seconds, times in ((float("inf"), 0), (0, 1), (0, 0)):
        monkeypatch.setattr(terminal, "_SLOW_SECONDS", seconds)
        terminal.advise_if_slow()
        assert capsys.readouterr().err.count("run `tools/setup fast`") == times


def test_no_compiled_module_defines_a_struct():
    """mypyc would drop its options and checks in silence."""
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["relaynet"]["compile"]
    names = [f"relaynet/{f}/{name}".replace("/", ".") for f in folders for name in folders[f]]
    values = [value for name in names for value in vars(import_module(name)).values()]
    own = [kind for kind in values if isinstance(kind, type) and kind.__module__ in names]
    assert own
    assert not [kind for kind in own if issubclass(kind, msgspec.Struct)]
