"""A real Dask scheduler on loopback, with worker processes."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from relaynet import InputError, RunError, sweep
from tools import lab

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")

POLICY = """
import os, pathlib, time
import clustered_helper

class Mine:
    def __init__(self, cost):
        if cost == 6 and (flag := os.environ.get("HANG_AND_TOUCH")):
            pathlib.Path(flag).touch()
            time.sleep(600)
        self.keep = clustered_helper.keep(cost)

    def decide(self, q1, q2, a1, a2, room):
        return min(room, max(min(q1, q2), max(q1, q2) - self.keep))
"""
SCENARIO = 'loss = 0.2\npolicy = "clustered:Mine"\n[traffic]\nkind = "csv"\nfile = "a.csv"\n'


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, **local) as scheduler:
        yield scheduler


def start_worker(cluster, stack, **environment):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
    command += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
    command += ["--dashboard-address=127.0.0.1:0", "--local-directory=scratch"]
    worker = stack.enter_context(subprocess.Popen(command, env=os.environ | environment))
    stack.callback(worker.kill)
    return worker


def test_workers_that_lack_the_files_give_the_same_table_though_one_is_killed(cluster):
    Path("study").mkdir()
    Path("study/clustered.py").write_text(POLICY)
    Path("study/clustered_helper.py").write_text("def keep(cost): return int(cost) // 3")
    Path("study/a.csv").write_text(
        "slot,left,right\n" + "".join(f"{n},1,{n % 2}\n" for n in range(1, 30))
    )
    Path("study/s.toml").write_text(SCENARIO)
    vary = {"cost": [3, 6, 9]}
    sweep("study/s.toml", vary, seeds=3, out="here")

    arguments = ["study/s.toml", "--vary=cost=3,6,9", "--seeds=3", "--out=there"]
    with ExitStack() as stack:
        flag = f"--cluster={cluster.scheduler_address}"
        command = stack.enter_context(lab.Launch("sweep", *arguments, flag))
        lab.wait_for(lambda: len(cluster.scheduler.tasks) == 10 or not command.is_running())
        shutil.rmtree("study")
        doomed = start_worker(cluster, stack, HANG_AND_TOUCH="hanging")
        lab.wait_for(lambda: Path("hanging").exists() or not command.is_running())
        assert command.is_running(), command.output()
        doomed.kill()
        for _ in range(2):
            start_worker(cluster, stack)
        assert command.finish() == 0, command.output()
        assert "has no workers yet" in command.output()
        assert Path("there/sweep.csv").read_bytes() == Path("here/sweep.csv").read_bytes()

        class Broken:
            def decide(self, *counts):
                return -1

        with pytest.raises(RunError, match=r"cost=5, seed=1: in slot 1, policy .*Broken chose -1"):
            sweep({"policy": Broken}, {"cost": [5]}, cluster=cluster.scheduler_address)


CACHED = """
import functools, enum
class Side(enum.Enum): LEFT = 1
{}

@functools.cache
def side(): return Side.LEFT

class Mine:
    def decide(self, q1, q2, a1, a2, room):
        from late.part import KEEP
        assert side() is Side.LEFT
        return min(room, max(min(q1, q2), max(q1, q2) - KEEP - EXTRA))
"""
FROM_A_SCRIPT = """
import sys, relaynet, cached
class Own(cached.Mine): pass
for policy in ("cached:Mine", Own):
    arguments = ({"slots": 40, "policy": policy}, {"cost": [5]}, 1)
    (row,) = relaynet.sweep(*arguments, cluster=sys.argv[1])
    assert [row] == relaynet.sweep(*arguments)
print(row["holding"])
"""


def test_one_worker_runs_each_sweep_with_that_sweeps_own_modules(cluster):
    studies = [  # The first reads a file that the worker lacks, and the last cannot be pickled.
        ("EXTRA = int(open('extra.txt').read())", 0),
        ("EXTRA = 0", 2),
        (
            "import threading; EXTRA = 0; Side.lock = threading.Lock()",
            3,
        ),
    ]
    Path("study/late").mkdir(parents=True)
    Path("study/extra.txt").write_text("1")
    Path("study/study.py").write_text(FROM_A_SCRIPT)
    holdings = []
    with ExitStack() as stack:
        start_worker(cluster, stack)
        for line, keep in studies:
            Path("study/cached.py").write_text(CACHED.format(line))
            Path("study/late/part.py").write_text(f"KEEP = {keep}")
            command = [sys.executable, "-B", "study.py", cluster.scheduler_address]
            holdings.append(int(subprocess.check_output(command, cwd="study")))
    assert 0 < holdings[0] < holdings[1] < holdings[2]


def test_a_run_that_loses_too_many_workers_ends_the_sweep_with_that_cause(cluster):
    class Fatal:
        def decide(self, *counts):
            os._exit(1)

    cluster.scheduler.allowed_failures = 1
    with ExitStack() as stack:
        for _ in range(2):
            start_worker(cluster, stack)
        with pytest.raises(RunError, match="gave up on a run, because 2 workers died"):
            sweep({"policy": Fatal}, {"cost": [5]}, 1, cluster=cluster.scheduler_address)


def test_a_worker_that_lacks_relaynet_is_named(cluster):
    Path("bare").mkdir()
    Path("bare/sitecustomize.py").write_text("import sys; sys.modules['relaynet'] = None")
    with ExitStack() as stack, pytest.warns(UserWarning, match="no workers yet"):
        start_worker(cluster, stack, PYTHONPATH="bare")
        with pytest.raises(RunError, match=r"worker tcp:\S+ cannot import relaynet"):
            sweep({"slots": 5}, {"cost": [5]}, 1, cluster=cluster.scheduler_address)


def test_a_sweep_whose_workers_have_all_gone_says_so_and_then_gives_up(cluster, monkeypatch):
    class Fatal:
        def decide(self, *counts):
            os._exit(1)

    monkeypatch.setattr("relaynet.experiments.sweep.scheduler._SECONDS_WITHOUT_WORKERS", 0)
    with ExitStack() as stack, pytest.warns(UserWarning, match="have gone; the sweep waits"):
        start_worker(cluster, stack)
        lab.wait_for(lambda: cluster.scheduler.workers)
        with pytest.raises(RunError, match="have gone, and no other has come"):
            sweep({"policy": Fatal}, {"cost": [5]}, 1, cluster=cluster.scheduler_address)


@pytest.mark.parametrize("scheme", ["", "http://"])
def test_the_dashboards_address_is_told_from_the_schedulers(cluster, monkeypatch, scheme):
    monkeypatch.setattr("relaynet.experiments.sweep.scheduler._GREETING_SECONDS", 0.5)
    address = f"{scheme}127.0.0.1:{cluster.scheduler.http_server.port}"
    with pytest.raises(InputError, match="not its dashboard's"):
        sweep({"slots": 5}, {"cost": [5]}, 1, cluster=address)
