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
    ignored = shutil.ignore_patterns("*.pyc", "_compiled")
    shutil.copytree(ROOT / "relaynet", "source/relaynet", ignore=ignored)
    for name in ("pyproject.toml", "hatch_build.py", "README.md"):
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


@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("package", "compiler", "build"),
    [
        (wheel, "cc", "compiled"),
        (git_url, "absent", "interpreted"),
        (wheel, "false", "interpreted"),
    ],
    ids=["compiled", "with no compiler", "with a broken one"],
)
def test_an_installed_relaynet_runs_and_reports(package, compiler, build, monkeypatch):
    if build == "compiled" and not shutil.which(compiler):
        pytest.skip("there is no C compiler")
    for name in ("PYTHONPATH", "RELAYNET_COMPILED"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setenv("MYPYC_OPT_LEVEL", "0")
    requirement = package(copy_of_the_project())
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    python = Path("env/bin/python").absolute()
    # The dependencies are borrowed, so that the test needs no network.
    site = Path(run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(python, *PIP[1:], "install", "--no-deps", "--no-build-isolation", "-I", requirement)
    shutil.rmtree("source")

    assert Path(run(python, "-c", "import relaynet; print(relaynet.__file__)")).is_relative_to(site)
    assert run("env/bin/relaynet", "--version").endswith(f"({build})")
    run("env/bin/relaynet", "run", "--relays", 1, "--slots", 50, "--out", "out")
    run("env/bin/relaynet", "report", "out")
    assert read_run("out").status == "complete"
    assert Path("out/report.html").exists()

    with (site / "relaynet" / "core" / "line.py").open("a") as source:
        source.write("# edited\n")
    assert "(interpreted" in run("env/bin/relaynet", "--version")
