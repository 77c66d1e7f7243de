import shutil
from pathlib import Path

import pytest

from relaynet import InputError, build_scenario, read_run, simulate
from relaynet.report import write_report

STORED = Path(__file__).parent / "stored"
LOSSY = {"relays": 1, "slots": 30, "loss": [{"from": 1, "to": 2, "kind": "bernoulli", "rate": 0.3}]}


@pytest.fixture(params=[1, 2], ids="format {}".format)
def run(request):
    if request.param == 1:
        return read_run(shutil.copytree(STORED / "format-1-complete", "run"))
    return simulate(build_scenario(LOSSY), "run")


@pytest.mark.parametrize("node", [0, 1, 2])
def test_a_log_that_is_cut_off_anywhere_is_an_error(run, node):
    log = run.path / f"node-{node}.jsonl"
    lines = log.read_bytes().splitlines(keepends=True)
    assert len(list(run.log(node))) == len(lines)
    for kept in [b"".join(lines)[:-1], *(b"".join(lines[:n]) for n in range(len(lines)))]:
        log.write_bytes(kept)
        with pytest.raises(InputError, match=f"node-{node}.jsonl is cut short"):
            next(run.log(node))
    with pytest.raises(InputError, match="is cut short"):
        write_report([run])
