import csv
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from relaynet import InputError, RunError, load_scenario, simulate
from relaynet.cli.sweep import command
from relaynet.experiments.estimates import Estimate
from relaynet.experiments.outputs import claimed
from relaynet.experiments.sweep import plot_sweep
from tests.support import RELAYNET, contents, relaynet

LOSSY = 'slots = 40\n[[loss]]\nfrom = 1\nto = 2\nkind = "bernoulli"\nrate = 0.5\n'


def sweep(*arguments):
    arguments = ["--jobs=1", "--seeds=2", "--out=out", *arguments]
    return CliRunner().invoke(command, arguments, catch_exceptions=False)


def rows(name="out/sweep.csv"):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


@pytest.mark.parametrize(
    ("text", "key", "values"),
    [("slots = 40", "relay.2.cost", "2.5,7"), (LOSSY, "loss.1.rate", "0.1,0.4")],
    ids=["counts", "nodes"],
)
def test_each_row_is_what_simulate_gives(text, key, values):
    Path("s.toml").write_text(text)
    sweep("s.toml", "--seed=7", f"--vary={key}={values}", "--vary=policy.name=adaptive,primal-dual")

    assert [row["seed"] for row in rows()] == ["7", "8"] * 4
    assert Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")
    for row in rows():
        keys = {key: float(row[key]), "policy.name": row["policy.name"], "seed": int(row["seed"])}
        relays = simulate(load_scenario("s.toml", keys)).relays
        for column in ("coded", "uncoded", "holding", "repeats", "total_cost"):
            assert float(row[column]) == sum(relay[column] for relay in relays)


def test_workers_give_the_same_table_as_one_process():
    arguments = ["--slots=5", "--vary=cost=5,10", "--seeds=100"]
    relaynet("sweep", *arguments, "--jobs=2", "--out=parallel")
    sweep(*arguments)
    assert rows("parallel/sweep.csv") == rows()


def test_values_may_be_tables_words_and_numbers():
    policies = 'policy=adaptive, {name = "threshold", left = 1, right = 2}'
    sweep("--slots=9", "--seeds=1", "--vary=capacity=1,unlimited", "--vary", policies)
    assert [(row["capacity"], row["policy"]) for row in rows()[2:]] == [
        ("unlimited", "adaptive"),
        ("unlimited", '{"name": "threshold", "left": 1, "right": 2}'),
    ]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--vary=cost", "expected KEY=VALUE"),
        ("--vary=cost=1,,2", "a value is empty"),
        ("--vary=payload=[1,2", "not a TOML value"),
        ("--vary=cots=1,2", "with cots=1: unknown key cots"),
        ("--vary=cost=5,-1", "with cost=-1: cost"),
        ("--vary=cost=5,5.0", "are the same scenario"),
        ("--vary=cost=5 --vary=cost=6", "given twice"),
        ("--vary=cost=5 --cost=6", "given twice"),
        ("--vary=seed=1,2", "--seeds"),
        (f"--vary=cost=5 --seed={2**63 - 1}", "seed"),
        ("--vary=cost=5,6 --seeds=999999", "at most 1,000,000 runs"),
        ("--vary=capacity=1,2 --policy=optimized-threshold", "with capacity=2: policy"),
        ("--vary=policy.name=adaptive,absent:Policy", "cannot load absent:Policy"),
        ('--vary=cost=5 --set=traffic={kind="udp",listen=1,target=2}', "live traffic"),
        ("--vary=cost=5 --out=/dev/null/out", "cannot write to"),
    ],
)
def test_bad_input_is_found_before_any_work(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        sweep(*arguments.split())
    assert not Path("out").exists()


def test_earlier_results_are_replaced_only_by_force():
    sweep("--slots=9", "--vary=cost=5,6")
    with pytest.raises(InputError, match="--force"):
        sweep("--slots=9", "--vary=cost=5")
    assert len(rows()) == 4
    sweep("--slots=9", "--vary=cost=5", "--force")
    assert len(rows()) == 2


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.png", "sweep.unfinished.csv"])
@pytest.mark.parametrize("after_a_sweep", [False, True])
def test_even_force_spares_a_file_of_the_users(name, after_a_sweep):
    Path("out").mkdir()
    if after_a_sweep:
        sweep("--slots=9", "--vary=cost=5")
    Path("out", name).write_text("mine")
    before = contents("out")
    with pytest.raises(InputError, match=f"would overwrite out/{name}"):
        sweep("--slots=9", "--vary=cost=5", "--force")
    assert contents("out") == before


def test_force_replaces_a_sweep_from_before_there_were_manifests():
    shutil.copytree(Path(__file__).parent / "stored" / "format-1-sweep", "out")
    sweep("--slots=9", "--vary=cost=7", "--force")
    assert [row["cost"] for row in rows()] == ["7", "7"]


def test_a_second_sweep_in_one_folder_is_refused():
    with claimed(Path("out"), [], force=False), pytest.raises(InputError, match="under way"):
        sweep("--slots=9", "--vary=cost=5", "--force")


def test_a_stuck_run_is_marked_and_fails_the_sweep():
    Path("s.toml").write_text(f"drain_limit = 30\n{LOSSY}")
    with pytest.raises(RunError, match="2 of the runs got stuck"):
        sweep("s.toml", "--vary=loss.1.rate=0,1")
    assert [row["status"] for row in rows()] == ["complete", "complete", "stuck", "stuck"]


@pytest.mark.filterwarnings("error")
def test_the_plot_copes_with_no_lines_and_with_too_many():
    grid = {"cost": [1], "traffic.left.file": [f"$x^{{{n}$" * 3 for n in range(50)]}
    crowded = {("1", file): Estimate(1) for file in grid["traffic.left.file"]}
    for costs in ({}, crowded):
        assert plot_sweep(grid, costs, seeds=1).startswith(b"\x89PNG")


def test_a_failed_run_is_named_and_the_rows_before_it_are_kept():
    Path("mine.py").write_text(
        "class Mine:\n"
        "    def __init__(self, frames): self.frames = frames\n"
        "    def decide(self, *counts): return self.frames\n"
    )
    arguments = ["--policy=mine:Mine", "--vary=policy.frames=0,5", "--slots=9", "--jobs=2"]
    done = relaynet("sweep", *arguments, "--out=out", status=1)
    assert "policy.frames=5, seed=1: in slot 1, policy mine:Mine chose 5" in done.stderr
    assert len(rows("out/sweep.unfinished.csv")) == 5
    assert not Path("out/sweep.csv").exists()


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize(
    ("end", "status"),
    [
        (lambda parent, worker: os.killpg(parent, signal.SIGINT), 130),
        (lambda parent, worker: os.kill(parent, signal.SIGTERM), 130),
        (lambda parent, worker: os.kill(parent, signal.SIGKILL), -signal.SIGKILL),
        (lambda parent, worker: os.kill(worker, signal.SIGKILL), 1),
    ],
    ids=["ctrl-c", "terminated", "killed", "worker killed"],
)
def test_no_worker_outlives_the_sweep(end, status):
    Path("busy.py").write_text(
        "import os, pathlib\n"
        "class Busy:\n"
        "    def decide(self, *counts):\n"
        "        pathlib.Path(f'{os.getpid()}.pid').touch()\n"
        "        return 0\n"
    )
    arguments = ["sweep", "--policy=busy:Busy", "--slots=100000000", "--vary=cost=5", "--jobs=2"]
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    parent = subprocess.Popen([*RELAYNET, *arguments], **options)
    children = []
    try:
        wait_until(lambda: len(list(Path().glob("*.pid"))) == 2)
        children = psutil.Process(parent.pid).children(recursive=True)
        end(parent.pid, int(next(Path().glob("*.pid")).stem))
        _, errors = parent.communicate(timeout=60)
        wait_until(lambda: not any(map(is_alive, children)))
    finally:
        for process in (parent, *filter(is_alive, children)):
            process.kill()
    assert parent.returncode == status
    assert "Traceback" not in errors
