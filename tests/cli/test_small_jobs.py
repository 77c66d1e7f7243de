import sys

import pytest
from click.testing import CliRunner

from relaynet.cli import cli
from relaynet.experiments.parallel import cores


@pytest.mark.parametrize(
    ("flags", "jobs"),
    [(["--slots=50"], 1), (["--slots=50", "--jobs=2"], 2), (["--slots=50000"], cores())],
)
def test_a_small_sweep_starts_workers_only_if_it_is_told_to(flags, jobs, monkeypatch):
    monkeypatch.setattr("relaynet.cli.sweep.Sweep.run", lambda sweep, *_: sys.exit(10 + sweep.jobs))
    result = CliRunner().invoke(cli, ["sweep", "--vary=cost=5,10", *flags])
    assert result.exit_code == 10 + jobs
