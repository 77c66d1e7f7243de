"""Sweeps as scripts and notebooks call them."""

import json
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from relaynet import InputError, RunError, sweep
from relaynet.experiments.sweep import resuming
from tests.support import contents

KEYS = {"relays": 1, "slots": 30}
COSTS = {"cost": [5, 6]}
POLICY = """
import functools, os, numpy as np
LIMIT = np.array([0])

@functools.cache
def limit(depth):
    return limit(depth - 1) if depth else int(LIMIT[0])

class Keep:
    def __init__(self, cost):
        self.cost = cost

    def decide(self, q1, q2, a1, a2, room):
        if self.cost == 6 and os.path.exists("stop"):
            raise RuntimeError
        return min(room, max(min(q1, q2), max(q1, q2) - limit(2)))
"""


@pytest.fixture(autouse=True)
def _draw_nothing(monkeypatch):
    monkeypatch.setattr("relaynet.experiments.sweep.folder.draw", lambda *_: b"a plot")


def in_a_notebook(source):
    exec(source, names := {"__name__": "__main__"})
    return names["Keep"]


def stop_halfway(policy):
    Path("stop").touch()
    with pytest.raises(RunError):
        sweep(KEYS | {"policy": policy}, COSTS, 2, out="out")
    Path("stop").unlink()


def resume(policy):
    return sweep(KEYS | {"policy": policy}, COSTS, 2, out="out", resume=True)


def test_a_changed_array_is_named_and_an_unchanged_one_resumes():
    policy = in_a_notebook(POLICY)
    stop_halfway(policy)
    before, names = contents("out"), policy.decide.__globals__
    names["LIMIT"] = np.array([5])
    with pytest.raises(InputError, match=r"other values or code for its policy \(see LIMIT\)"):
        resume(policy)
    assert contents("out") == before
    names["LIMIT"] = np.array([0])
    assert resume(policy) == sweep(KEYS | {"policy": policy}, COSTS, 2)


def test_a_value_that_cannot_be_compared_lets_a_sweep_run_but_not_resume():
    policy = in_a_notebook(POLICY)
    policy.lock = threading.Lock()
    stop_halfway(policy)
    with pytest.raises(InputError, match=r"uses Keep\.lock, and relaynet cannot tell"):
        resume(policy)


def test_a_sweep_of_format_2_is_held_against_its_own_rows(monkeypatch):
    policy, real, digests = in_a_notebook(POLICY), resuming._inputs_digest, []

    def spy(points, seeds, *others):
        digests.append(real(points, seeds, resuming._format_2_description))
        return real(points, seeds, *others)

    monkeypatch.setattr(resuming, "_inputs_digest", spy)
    stop_halfway(policy)
    settings = json.loads(Path("out/sweep.json").read_text()) | {"fingerprint": digests[0]}
    Path("out/sweep.json").write_text(json.dumps(settings))
    monkeypatch.setattr("relaynet.experiments.outputs._check", lambda *_: None)  # of ownership
    names = policy.decide.__globals__
    names["LIMIT"][0] = 5
    names["limit"].cache_clear()
    with pytest.raises(InputError, match="gave other figures with cost=5"):
        resume(policy)
    names["LIMIT"][0] = 0
    names["limit"].cache_clear()
    assert len(resume(policy)) == 4


def test_a_value_in_a_module_may_change_only_if_the_rows_do_not(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("with_a_table.py").write_text(POLICY.replace("@functools.cache", ""))
    stop_halfway("with_a_table:Keep")
    sys.modules["with_a_table"].LIMIT = np.array([5])
    with pytest.raises(InputError, match="gave other figures with cost=5"):
        resume("with_a_table:Keep")
    sys.modules["with_a_table"].LIMIT = np.array([0, 5])
    assert len(resume("with_a_table:Keep")) == 4


def test_numpys_numbers_and_arrays_stand_for_pythons():
    keys = {"relays": np.int32(1), "slots": np.int64(30), "payload": np.array([8, 9])}
    vary = {np.str_("cost"): np.arange(5, 7), "buffer": [np.uint8(200)]}
    rows = sweep(keys, vary, np.int64(2), jobs=np.array(1), out="out")
    assert json.dumps(rows) == json.dumps(sweep(KEYS, COSTS | {"buffer": [200]}, 2))


@pytest.mark.slow
def test_workers_run_a_notebooks_cached_function():
    keys = KEYS | {"policy": in_a_notebook(POLICY.replace("[0])\n", "[2])\n", 1))}
    assert sweep(keys, COSTS, 1, jobs=2) == sweep(keys, COSTS, 1)


SCRIPT = """
import multiprocessing, relaynet
def count(out):
    return len(relaynet.sweep({"slots": 5}, {"cost": [5, 6]}, 2, jobs=2, out=out))
"""


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


@pytest.mark.slow
def test_a_script_without_a_guard_is_told_so_once():
    Path("study.py").write_text(SCRIPT + "count('out')")
    errors = python("study.py").stderr
    assert errors.endswith('under `if __name__ == "__main__":`\n')
    assert errors.count("Traceback") == 1


@pytest.mark.slow
def test_a_sweep_works_inside_a_pool():
    ending = "with multiprocessing.Pool(1) as pool: print(pool.apply(count, [None]))"
    Path("study.py").write_text(f"{SCRIPT}if __name__ == '__main__':\n {ending}")
    done = python("study.py")
    assert done.stdout == "4\n"
    assert "one job at a time, because a worker of multiprocessing.Pool" in done.stderr


@pytest.mark.slow
def test_a_sweep_works_in_a_script_from_a_pipe():
    done = python("-", input=SCRIPT + "print(count(None))")
    assert done.stdout == "4\n"
    assert "cannot read <stdin>" in done.stderr
