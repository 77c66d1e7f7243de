import csv
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from relaynet import InputError, build_scenario, compare, simulate
from relaynet.experiments.compare.candidates import DEFAULT_POLICIES, is_random, with_policy
from relaynet.sim.memory import run_in_memory
from tests.core.lines import RADIO
from tests.support import ROOT, bernoulli, pattern, relaynet

FIXED = {"left": pattern(1, 0, 0, repeat=True), "right": pattern(0, 1, 0, 0, repeat=True)}


def test_each_row_is_the_mean_of_whole_runs_on_the_same_seeds():
    keys = {"relays": 2, "slots": 60, "mac": "aloha", "buffer": 3, "loss": 0.1, "radio": RADIO}
    rows = compare(keys | {"seed": 7}, ["adaptive", "no-coding"], seeds=2)["policies"]
    for row in rows:
        lines = [build_scenario(keys | {"policy": row["policy"], "seed": s}) for s in (7, 8)]
        first, second = (simulate(line).summary for line in lines)
        assert {"total_cost", "frames", "mean_delay", "energy_mj"} < row.keys() & first.keys()
        for key in (row.keys() & first.keys()) - {"status"}:
            assert row[key] == pytest.approx((first[key] + second[key]) / 2), key
        p99s = [max(flow["p99_delay"] for flow in s["flows"].values()) for s in (first, second)]
        assert row["flow_p99_delay"] == sum(p99s) / 2
        per_packet = [s["energy_mj"] / s["delivered"] for s in (first, second)]
        assert row["energy_per_packet_mj"] == pytest.approx(sum(per_packet) / 2)
        energies = Counter()
        for node in (node for s in (first, second) for node in s["relays"] + s["ends"]):
            energies[node["id"]] += node["energy_mj"] / 2
        top = (row["top_energy_node"], row["top_node_energy_mj"])
        assert top == pytest.approx(energies.most_common(1)[0])
        margin = 12.7062 * abs(first["total_cost"] - second["total_cost"]) / 2
        assert row["intervals"]["total_cost"][1] == pytest.approx(row["total_cost"] + margin, 1e-4)


def test_the_scenarios_own_policy_joins_the_defaults_and_overrides_do_not_leak_into_them():
    own = {"policy": {"name": "timeout", "hold": 2}, "relay": {"2": {"policy": "c-threshold"}}}
    keys = {"relays": 2, "slots": 40, "traffic": FIXED}
    rows = compare(keys | own, seeds=1)["policies"]
    assert [row["policy"] for row in rows] == [*DEFAULT_POLICIES, "timeout(hold=2) + c-threshold"]
    assert rows[:-1] == compare(keys, seeds=1)["policies"]
    assert rows[0]["saving"] == 0 < rows[1]["saving"] == 1 - rows[1]["frames"] / rows[0]["frames"]


def test_a_candidate_is_run_only_once_where_no_seed_can_change_it():
    scenario = build_scenario({"slots": 40, "traffic": FIXED, "mac": "tdma"})
    fixed = [
        name
        for name in (*DEFAULT_POLICIES, "c-threshold")
        if not is_random(with_policy(scenario, name))
    ]
    assert "never-wait" in fixed
    assert "primal-dual" not in fixed
    for line in (with_policy(scenario, name) for name in fixed):
        assert run_in_memory(line) == run_in_memory(replace(line, seed=99))
    assert is_random(build_scenario({"traffic": FIXED, "mac": "csma", "policy": "never-wait"}))


def test_candidates_that_are_stuck_or_empty_have_no_saving():
    keys = {"relays": 1, "slots": 5, "drain_limit": 10, "traffic": bernoulli(1, 1)}
    result = compare(keys | {"mac": {"kind": "tdma", "frame": [[0, 2], [1]]}}, ["never-wait"])
    assert (result["policies"][0]["status"], result["policies"][0]["frames"]) == ("stuck", None)
    assert result["verdict"].startswith("Cannot tell: packets got stuck under never-wait and no-c")
    assert compare(keys | {"traffic": bernoulli(0, 0)})["verdict"].startswith(
        "Cannot tell: no packet was delivered. This a"
    )


@pytest.mark.parametrize("policies", ["adaptive", [], [3], ["adaptiv"], ["timeout"]])
def test_bad_policies_are_refused(policies):
    with pytest.raises(InputError, match="policies"):
        compare({}, policies)


@pytest.mark.parametrize("seeds", [0, 2.0, True, "3", np.array([1, 2])])
def test_bad_seeds_are_refused(seeds):
    with pytest.raises(InputError, match="seeds"):
        compare({}, seeds=seeds)


def test_numpy_gives_what_python_does():
    keys, names = {"relays": 1, "slots": 20}, ["never-wait", "timeout"]
    found = compare(keys, np.array(names), seeds=np.int64(2), budget_ms=np.float32(50))
    assert json.dumps(found) == json.dumps(compare(keys, names, seeds=2, budget_ms=50))
    tables = np.array([{"name": "timeout", "hold": hold} for hold in np.arange(1, 3)])
    rows = compare(keys, tables, seeds=np.array(1))["policies"]
    assert [row["policy"] for row in rows] == ["timeout(hold=1)", "timeout(hold=2)"]


@pytest.mark.slow
def test_workers_do_not_change_the_result():
    flags = ("compare", "--slots", 3000, "--policies", "never-wait,primal-dual", "--json")
    assert relaynet(*flags, "--jobs", 2).stdout == relaynet(*flags, "--jobs", 1).stdout


@pytest.mark.slow
def test_the_command_takes_a_capture_and_writes_the_curve():
    capture = ROOT / "deploy" / "scenarios" / "data" / "synthetic-call.pcap"
    flags = ("--relays", 1, "--seeds", 2, "--policies", 'never-wait,{name="timeout",hold=2}')
    result = json.loads(relaynet("compare", capture, *flags, "--json", "--out", "out").stdout)
    with Path("out/compare.csv").open() as file:
        rows = {row["policy"]: row for row in csv.DictReader(file)}
    assert list(rows) == ["never-wait", *(f"timeout(hold={h})" for h in (2, 0, 1, 4, 8, 16))]
    assert [float(rows[r["policy"]]["frames"]) for r in result["policies"]] == [
        r["frames"] for r in result["policies"]
    ]
    assert Path("out/compare.png").read_bytes().startswith(b"\x89PNG")
    assert "use --force" in relaynet("compare", capture, "--out", "out", status=2).stderr
