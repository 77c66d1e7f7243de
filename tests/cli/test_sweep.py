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
from relaynet import sweep as relaynet_sweep
from relaynet.cli.sweep import command
from relaynet.experiments.outputs import claimed
from relaynet.sim.memory import totals_in_memory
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
        summary = simulate(load_scenario("s.toml", keys)).summary
        summary |= {"offered_load": summary["injected"] / 40, "overloaded": 0}
        for column in list(row)[3:]:
            assert row[column] == str(summary[column])
    assert list(rows()[0])[2:] == [
        *("seed", "status", "coded", "uncoded", "holding", "repeats", "total_cost", "mean_delay"),
        *("p99_delay", "max_delay", "throughput", "dropped", "collisions"),
        *("injected", "delivered", "offered_load", "overloaded"),
    ]


@pytest.mark.slow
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
        ("--vary=cost=5 --y=delay", "--y: this sweep has no delay"),
        ("--vary=cost=5 --y=energy_mj", "--y: this sweep has no energy_mj"),
        ("--vary=cost=5 --x=slots", "--x: this sweep has no slots"),
        ("--vary=cost=5 --plot=fig.doc", "--plot: end the file's name with"),
        ("--vary=cost=5 --plot=absent/fig.pdf", "absent is not a writable directory"),
        ("--vary=cost=5 --cluster=bad://127.0.0.1:1", "cannot reach a Dask scheduler"),
        ("--slots=5", "say what to vary"),
        ("--resume=out", "--resume takes only"),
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


@pytest.mark.slow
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


@pytest.mark.slow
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


def again(*arguments):
    return CliRunner().invoke(command, ["--jobs=1", *arguments], catch_exceptions=False)


@pytest.mark.slow
def test_a_finished_sweep_is_plotted_again_without_its_inputs():
    Path("=1+1.csv").write_text("slot,left,right\n1,1,1\n")
    sweep("--set=traffic.kind=csv", "--vary=traffic.file==1+1.csv", "--plot=fig.pdf")
    assert rows()[0]["traffic.file"] == "'=1+1.csv"
    assert Path("fig.pdf").read_bytes().startswith(b"%PDF")
    Path("=1+1.csv").unlink()
    for _ in range(2):
        shown = again("--replot=out", "--y=mean_delay", "--plot=fig.svg").stdout
    assert "mean delay (slots)" in shown
    assert "<!-- =1+1.csv -->" in Path("fig.svg").read_text()
    Path("fig.svg").write_text("mine")
    with pytest.raises(InputError, match="is not a plot of relaynet's"):
        again("--replot=out", "--plot=fig.svg")


def test_a_sweep_of_the_last_release_is_plotted_again():
    shutil.copytree(Path(__file__).parent / "stored" / "format-1-sweep", "out")
    assert "holding" in again("--replot=out", "--y=holding").stdout


@pytest.fixture
def interrupted(monkeypatch):
    """A sweep that was stopped in the fourth of its six runs. Gives the list of runs begun."""
    begun = []

    def run(scenario):
        begun.append(scenario.seed)
        if len(begun) == 4:
            raise KeyboardInterrupt
        return totals_in_memory(scenario)

    monkeypatch.setattr("relaynet.experiments.outcome.totals_in_memory", run)
    Path("s.toml").write_text(LOSSY)
    assert "--resume out" in sweep("s.toml", "--vary=cost=2,3,4", "--plot=fig.eps").stderr
    return begun


@pytest.mark.slow
def test_an_interrupted_sweep_runs_only_the_rest_and_gives_the_same_table(interrupted, monkeypatch):
    with Path("out/sweep.unfinished.csv").open("a") as file:
        file.write("3,2,complete,1")
    with monkeypatch.context() as elsewhere:
        elsewhere.chdir("out")
        again("--resume=.")
    assert interrupted[4:] == [2, 1, 2]
    assert Path("fig.eps").exists()
    sweep("s.toml", "--vary=cost=2,3,4", "--out=whole")
    assert Path("out/sweep.csv").read_bytes() == Path("whole/sweep.csv").read_bytes()


@pytest.fixture
def upgraded(interrupted, monkeypatch):
    monkeypatch.setattr("relaynet.experiments.sweep.resuming.source_digest", lambda: "later")
    sweep("s.toml", "--vary=cost=2,3,4", "--out=whole")
    interrupted[4:] = []
    return interrupted


@pytest.mark.slow
def test_another_version_checks_a_run_of_each_point_and_goes_on(upgraded):
    assert "under another version of relaynet" in again("--resume=out").stderr
    assert len(upgraded[4:]) == 2 + 3
    assert Path("out/sweep.csv").read_bytes() == Path("whole/sweep.csv").read_bytes()
    assert not list(Path("out").glob("*earlier*"))


@pytest.mark.slow
def test_rows_that_another_version_would_not_give_are_set_aside(upgraded):
    table = Path("out/sweep.unfinished.csv")
    earlier = table.read_text().replace("\n3,1,complete,", "\n3,1,complete,9")
    table.write_text(earlier)
    Path("out/sweep.earlier.csv").write_text("mine")
    said = again("--resume=out").stderr
    assert "`coded` differs with cost=3; so it starts again" in said
    assert "kept in out/sweep.earlier-2.csv" in said
    assert Path("out/sweep.earlier-2.csv").read_text() == earlier
    assert Path("out/sweep.earlier.csv").read_text() == "mine"
    assert Path("out/sweep.csv").read_bytes() == Path("whole/sweep.csv").read_bytes()


@pytest.mark.parametrize(
    ("name", "old", "new", "complaint"),
    [
        ("s.toml", "40", "41", "began with other keys"),
        ("out/sweep.unfinished.csv", "\n2,1,", "\n9,1,", "has been changed"),
        ("out/sweep.unfinished.csv", ",injected,", ",offered,", "has been changed"),
    ],
)
def test_a_sweep_that_has_changed_does_not_resume(interrupted, name, old, new, complaint):
    Path(name).write_text(Path(name).read_text().replace(old, new))
    before = contents("out")
    with pytest.raises(InputError, match=complaint):
        again("--resume=out")
    assert contents("out") == before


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


@pytest.mark.slow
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


def fail_to_replace():
    """A forced sweep whose policy fails at its second point, and then no more."""
    Path("stop").touch()
    Path("fragile.py").write_text(
        "import os\n"
        "class Fragile:\n"
        "    def __init__(self, cost): self.cost = cost\n"
        "    def decide(self, q1, q2, a1, a2, room):\n"
        "        return -1 if self.cost == 8 and os.path.exists('stop') else min(room, q1 + q2)\n"
    )
    with pytest.raises(RunError, match="chose -1"):
        sweep("--slots=9", "--policy=fragile:Fragile", "--vary=cost=7,8", "--force")
    Path("stop").unlink()


def results():
    files = Path("out").glob("sweep.*")
    return {file.name: file.read_bytes() for file in files if ".new." not in file.name}


@pytest.mark.slow
def test_force_keeps_the_old_results_until_the_new_ones_exist():
    sweep("--slots=9", "--vary=cost=5,6")
    before = results()
    for _ in range(2):
        fail_to_replace()
        assert results() == before
    again("--resume=out")
    assert [row["cost"] for row in rows()] == ["7", "7", "8", "8"]
    assert {file.name for file in Path("out").glob("sweep.*")} == before.keys()
    assert all(results()[name] != data for name, data in before.items())
    sweep("--slots=9", "--vary=cost=5", "--force")
    assert len(rows()) == 2


def test_an_unfinished_sweep_outlasts_a_replacement_that_fails(interrupted):
    before = results()
    fail_to_replace()
    assert results() == before
    assert len(relaynet_sweep("s.toml", {"cost": [2, 3, 4]}, 2, out="out", resume=True)) == 6
    assert len(rows()) == 6
