import csv
import json
from pathlib import Path

import pytest
from msgspec.structs import replace

from relaynet import InputError, build_scenario, compare, simulate
from relaynet.experiments.compare import DEFAULT_POLICIES, Comparison, with_policy
from relaynet.experiments.verdict import verdict
from relaynet.rundir.summary import LineFigures
from relaynet.sim.memory import run_in_memory
from tests.core.lines import RADIO
from tests.support import ROOT, bernoulli, pattern, relaynet

FIXED = {"left": pattern(1, 0, 0, repeat=True), "right": pattern(0, 1, 0, 0, repeat=True)}


def test_each_row_is_the_mean_of_whole_lines_on_the_same_seeds():
    keys = {"relays": 2, "slots": 60, "mac": "aloha", "buffer": 3, "loss": 0.1, "radio": RADIO}
    rows = compare(keys | {"seed": 7}, ["adaptive", "no-coding"], seeds=2)["policies"]
    for row in rows:
        lines = [build_scenario(keys | {"policy": row["policy"], "seed": s}) for s in (7, 8)]
        first, second = (simulate(line).summary for line in lines)
        for key in row.keys() - {"policy", "status", "saving", "intervals"}:
            assert row[key] == pytest.approx((first[key] + second[key]) / 2), key
        margin = 12.7062 * abs(first["total_cost"] - second["total_cost"]) / 2
        assert row["intervals"]["total_cost"][1] == pytest.approx(row["total_cost"] + margin, 1e-4)


def test_the_scenarios_own_policy_joins_the_defaults_and_overrides_do_not_leak_into_them():
    own = {"policy": {"name": "timeout", "hold": 2}, "relay": {"2": {"policy": "c-threshold"}}}
    keys = {"relays": 2, "slots": 40, "traffic": FIXED}
    rows = compare(keys | own, seeds=1)["policies"]
    assert [row["policy"] for row in rows] == [*DEFAULT_POLICIES, "timeout(hold=2) + c-threshold"]
    assert rows[:-1] == compare(keys, seeds=1)["policies"]
    assert rows[0]["saving"] == 0 < rows[1]["saving"] == 1 - rows[1]["frames"] / rows[0]["frames"]


def test_a_line_is_run_only_once_where_no_seed_can_change_it():
    scenario = build_scenario({"slots": 40, "traffic": FIXED, "mac": "tdma"})
    fixed = [
        name
        for name in (*DEFAULT_POLICIES, "c-threshold")
        if Comparison(scenario, [name], 5).is_exact
    ]
    assert "never-wait" in fixed
    assert "primal-dual" not in fixed
    for line in (with_policy(scenario, name) for name in fixed):
        assert run_in_memory(line) == run_in_memory(replace(line, seed=99))
    assert not Comparison(build_scenario({"traffic": FIXED, "mac": "csma"}), fixed, 5).is_exact


def lines(**by_name):
    """Each run is (frames, delivered, mean delay, cost), of 100 packets."""
    return {
        name.replace("_", "-"): [
            LineFigures(
                status="complete",
                total_cost=cost,
                frames=frames,
                delivered=delivered,
                dropped=100 - delivered,
                mean_delay=delay,
            )
            for frames, delivered, delay, cost in runs
        ]
        for name, runs in by_name.items()
    }


PLAIN, EAGER = [(100, 100, 2.0, 1000)] * 3, [(77, 100, 2.4, 800)] * 3


def test_the_sentence_gives_the_saving_and_its_price():
    waits = [(77, 100, 5.0, 1000)] * 3
    assert verdict(lines(no_coding=PLAIN, never_wait=EAGER, mine=waits), 10) == (
        "Coding saves 23% of the relays' frames for 4 ms more delay; waiting saves no more than "
        "never-wait does; the cheapest is never-wait, 20% below mine."
    )


def test_a_difference_within_the_noise_is_called_that():
    noisy = [(70, 100, 3.0, 760), (80, 100, 3.0, 830), (76, 100, 3.0, 795)]
    sentence = verdict(lines(no_coding=PLAIN, never_wait=EAGER, mine=noisy), None)
    assert "no more than never-wait does, within the noise" in sentence
    assert "tie for the least cost, within the noise" in sentence


def test_a_line_is_never_called_cheaper_because_it_dropped_more():
    drops = [(40, 50, 1.0, 400)] * 3
    sentence = verdict(lines(no_coding=PLAIN, never_wait=EAGER, mine=drops), None)
    assert "waiting saves no more" in sentence
    assert "cheapest" not in sentence
    sentence = verdict(lines(no_coding=PLAIN, mine=[(50, 50, 1.0, 500)] * 3), None)
    assert sentence == "Coding with mine saves no frames, but delivers 50% fewer packets."


def test_lines_that_are_stuck_or_empty_have_no_saving():
    keys = {"relays": 1, "slots": 5, "drain_limit": 10, "traffic": bernoulli(1, 1)}
    result = compare(keys | {"mac": {"kind": "tdma", "frame": [[0, 2], [1]]}}, ["never-wait"])
    assert (result["policies"][0]["status"], result["policies"][0]["frames"]) == ("stuck", None)
    assert result["verdict"] == "Packets got stuck under never-wait, no-coding."
    assert compare(keys | {"traffic": bernoulli(0, 0)})["verdict"] == "No packet was delivered."


@pytest.mark.parametrize("policies", ["adaptive", [], [3], ["adaptiv"], ["timeout"]])
def test_bad_policies_are_refused(policies):
    with pytest.raises(InputError, match="policies"):
        compare({}, policies)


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
