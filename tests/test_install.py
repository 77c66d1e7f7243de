"""Installed outside the checkout, from a wheel or from a git URL, `relaynet run` works."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from relaynet import read_run
from tests.support import ROOT

pytestmark = pytest.mark.slow

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def run(*command):
    return subprocess.check_output(list(map(str, command)), text=True).strip()


def copy_of_the_project():
    shutil.copytree(ROOT / "relaynet", "source/relaynet", ignore=shutil.ignore_patterns("*.pyc"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    return Path("source").absolute()


def wheel(source):
    run(*PIP, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", "dist", source)
    return next(Path("dist").glob("*.whl"))


def git_url(source):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy", "--no-gpg-sign"]):
        run(*git, *arguments)
    return f"git+file://{source}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_relaynet_runs_and_reports(package, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    requirement = package(copy_of_the_project())
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    python = Path("env/bin/python").absolute()
    # The dependencies are borrowed, so that the test needs no network.
    site = Path(run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(python, *PIP[1:], "install", "--no-deps", "--no-build-isolation", "-I", requirement)
    shutil.rmtree("source")

    assert Path(run(python, "-c", "import relaynet; print(relaynet.__file__)")).is_relative_to(site)
    run("env/bin/relaynet", "run", "--relays", 1, "--slots", 50, "--out", "out")
    run("env/bin/relaynet", "report", "out")
    assert read_run("out").status == "complete"
    assert Path("out/report.html").exists()
