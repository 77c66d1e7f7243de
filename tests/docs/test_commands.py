import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md"]
TUTORIAL = ROOT / "docs" / "tutorial.md"


@pytest.fixture
def clone(tmp_path):
    """The checkout's files, with this environment in the place that tools/setup would fill."""
    for name in ("tools", "deploy"):
        shutil.copytree(ROOT / name, name)
    shutil.copy(ROOT / "pyproject.toml", ".")
    Path(".venv/bin").mkdir(parents=True)
    for name, arguments in {"python": "", "relaynet": "-m relaynet"}.items():
        program = Path(".venv/bin", name)
        program.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {arguments} "$@"\n')
        program.chmod(0o755)
    Path(".venv/bin/activate").write_text('PATH="$PWD/.venv/bin:$PATH"\n')
    shell('echo "$PWD $(cksum <pyproject.toml)" >.venv/installed')


def shell(script):
    done = subprocess.run(["bash", "-e", "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [text for kind, text in found if kind == language]


@pytest.mark.slow
def test_the_tutorial_runs_as_it_stands_and_prints_what_it_shows(clone):
    printed = shell("".join(blocks(TUTORIAL, "sh"))).split()
    (shown,) = blocks(TUTORIAL, "")
    assert " ".join(shown.split()) in " ".join(printed)
    assert "Next lost or dropped packet" in Path("runs/faulty/report.html").read_text()
    hidden, rts = (
        json.loads(Path(f"runs/{r}/summary.json").read_text()) for r in ("hidden", "rts")
    )
    assert (
        f"collide {rts['collisions']} times instead of {hidden['collisions']:,}, and the mean "
        f"delay falls from {hidden['mean_delay']:.0f} ms to {rts['mean_delay']:.0f}."
    ) in TUTORIAL.read_text()
    costs = pd.read_csv("runs/keep/sweep.csv").groupby("policy.keep")["total_cost"].mean()
    assert 0 < costs.idxmin() < 8
    load = pd.read_csv("runs/load/sweep.csv").query("offered_bits_per_second > 4e6")
    carried = load.groupby("policy")["bits_per_second"].mean()
    assert dict(carried) == pytest.approx({"no-coding": 2e6, "never-wait": 3e6}, rel=0.07)


@pytest.mark.slow
def test_the_readmes_first_command_gives_the_answer_that_it_quotes(clone):
    printed = shell(blocks(PAGES[0], "sh")[0].splitlines()[0])
    quoted = re.findall(r"^> (.*)", PAGES[0].read_text(), re.MULTILINE)
    verdict = printed.split("\n\n")[-1].splitlines()
    assert " ".join(verdict[:3]) == " ".join(quoted)
