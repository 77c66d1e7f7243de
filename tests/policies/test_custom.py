import csv
import importlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import msgpack
import pytest

from relaynet import InputError, RunError, build_scenario, load_scenario, read_run, simulate, sweep
from relaynet.policies.catalog import restore, snapshot
from relaynet.scenario.policies import build_policy
from relaynet.sim.counts import run_counts
from tests.support import RELAYNET, ROOT, relaynet


@pytest.fixture(autouse=True)
def _forget_the_users_modules(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for module in ("mine", "my_module"):
        sys.modules.pop(module, None)


def scenario_with(decision, setup="pass", folder=".", **options):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "mine.py").write_text(
        "import numpy\n"
        "class Mine:\n"
        "    def __init__(self, cost, rng):\n"
        f"        self.slot, self.cost, self.rng = 0, cost, rng; {setup}\n"
        "    def decide(self, q1, q2, a1, a2, room):\n"
        "        self.slot += 1\n"
        f"        return {decision}\n"
    )
    return build_scenario({"slots": 50, "policy": {"name": "mine:Mine", **options}}, folder)


@pytest.mark.slow
def test_the_policy_in_the_docs_gives_one_result_in_simulate_and_in_a_sweep():
    page = (ROOT / "docs/guide/policies.md").read_text().partition("## A policy for slots")[2]
    Path("study").mkdir()
    for language, name in (("python", "my_module.py"), ("toml", "mine.toml")):
        Path("study", name).write_text(re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1])

    relaynet("sweep", "study/mine.toml", "--vary=policy.patience=1,2", "--jobs=2", "--out=swept")
    rows = list(csv.DictReader(Path("swept/sweep.csv").read_text().splitlines()))
    run = simulate(load_scenario("study/mine.toml", {"policy.patience": 2, "seed": 5}), "run")
    assert run.summary["total_cost"] == int(rows[-1]["total_cost"]) != int(rows[4]["total_cost"])


@pytest.mark.parametrize(
    ("decision", "complaint"),
    [
        ("room + 1", "chose 2 frames"),
        ("-1", "chose -1 frames"),
        ("0.0", "chose 0.0 frames"),
        ("None", "chose None frames"),
        ("1 // 0", "raised ZeroDivisionError"),
    ],
)
def test_an_illegal_decision_names_the_policy_and_the_slot(decision, complaint):
    scenario = scenario_with(f"{decision} if self.slot == 7 else 0")
    for run in (simulate, run_counts):
        with pytest.raises(RunError, match=f"in slot 7, policy mine:Mine {complaint}"):
            run(scenario)


def test_a_numpy_integer_is_a_legal_decision():
    scenario = scenario_with("numpy.minimum(room, q1 + q2)")
    assert run_counts(scenario) == run_counts(build_scenario({"slots": 50, "policy": "never-wait"}))


def test_its_state_and_its_random_numbers_survive_a_snapshot():
    scenario = scenario_with("(self.slot, self.cost, self.rng.random())")
    policy = build_policy(scenario, 1)
    first = policy.decide(0, 0, 0, 0, 1)
    copy = restore(build_policy(scenario, 1), msgpack.unpackb(msgpack.packb(snapshot(policy))))
    assert copy.decide(0, 0, 0, 0, 1) == policy.decide(0, 0, 0, 0, 1)
    assert first == build_policy(scenario, 1).decide(0, 0, 0, 0, 1)
    assert first != build_policy(scenario, 2).decide(0, 0, 0, 0, 1)


def test_state_that_cannot_be_saved_is_an_error_that_says_so():
    with pytest.raises(RunError, match="Mine must be picklable"):
        snapshot(build_policy(scenario_with("0", setup="self.f = lambda: 0"), 1))


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"name": "absent:Mine"}, "cannot load absent:Mine: ModuleNotFoundError"),
        ({"name": "mine:Other"}, "cannot load mine:Other: AttributeError"),
        ({"name": "mine:numpy"}, "must be a class with a method decide"),
        ({"name": "mine.py:"}, "is not a policy"),
        ({"name": "mine:Mine", "typo": 1}, "cannot make a Mine: .*typo"),
        ({"name": "mine:Mine", "cost": 1}, "cannot make a Mine: .*cost"),
    ],
)
def test_a_policy_that_cannot_be_made_is_bad_input(table, complaint):
    scenario_with("0")
    with pytest.raises(InputError, match=complaint):
        simulate(build_scenario({"policy": table}), "run")
    assert not Path("run").exists()


def test_a_module_that_exits_as_it_is_imported_is_bad_input():
    Path("mine.py").write_text("raise SystemExit(0)")
    with pytest.raises(InputError, match="cannot load mine:Mine: SystemExit"):
        build_policy(build_scenario({"policy": "mine:Mine"}), 1)


def test_another_module_of_the_same_name_is_never_run_in_its_place():
    build_policy(scenario_with("0", folder="first"), 1)
    build_policy(scenario_with("0", folder="copy"), 1)
    with pytest.raises(InputError, match=r"first/mine\.py.*rename"):
        build_policy(scenario_with("min(room, q1)", folder="second"), 1)


def test_each_instance_has_its_own_copy_of_the_options():
    Path("mine.py").write_text(
        "class Mine:\n"
        "    def __init__(self, table): table['seen'].append(1); self.seen = table['seen']\n"
        "    def decide(self, *counts): return 0\n"
    )
    scenario = build_scenario({"policy": {"name": "mine:Mine", "table": {"seen": []}}})
    assert [build_policy(scenario, relay).seen for relay in (1, 2, 1)] == [[1]] * 3


@pytest.mark.parametrize(
    ("decision", "setup", "line"),
    [("numpy.linalg.inv(0)", "pass", 7), ("0", "1 / 0", 4), ("0", "pass\n    1 / 0", 5)],
    ids=["decide", "__init__", "import"],
)
def test_an_exception_gives_its_file_and_line(decision, setup, line):
    with pytest.raises((RunError, InputError), match=rf"mine\.py, line {line}\b"):
        simulate(scenario_with(decision, setup))


def test_running_out_of_memory_is_not_the_policys_fault():
    with pytest.raises(RunError, match=r"^out of memory"):
        simulate(scenario_with("bytes(2**62)"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_policy_that_loops_can_be_interrupted(number, monkeypatch):
    monkeypatch.setattr("relaynet.interrupts._GRACE_SECONDS", 0.01)
    loop = f"[signal.raise_signal({int(number)}), any(0 for _ in iter(int, 1))]"
    with pytest.raises(KeyboardInterrupt):
        simulate(scenario_with(loop, setup="global signal; import signal"), "run")
    run = read_run("run")
    assert run.status == "interrupted"
    assert run.summary["error"].endswith("mine.py, line 7")


@pytest.mark.slow
def test_a_policy_may_print_to_a_pipe_that_has_closed():
    scenario_with("print('x' * 9999) or 0")
    reader, writer = os.pipe()
    os.close(reader)
    command = [*RELAYNET, "simulate", "--policy=mine:Mine", "--slots=9", "--out=run"]
    status = subprocess.run(command, stdout=writer).returncode
    os.close(writer)
    assert (status, read_run("run").status) == (0, "complete")


def test_a_module_that_was_edited_in_mid_session_is_not_run_as_it_was():
    waiting = simulate(scenario_with("0")).relays
    edited = scenario_with("min(room, max(q1, q2))")
    for run in (simulate, lambda scenario: sweep(scenario, {"cost": [5]})):
        with pytest.raises(InputError, match=r"mine\.py has changed since Python imported it"):
            run(edited)
    importlib.reload(sys.modules["mine"])
    assert simulate(edited).relays != waiting
