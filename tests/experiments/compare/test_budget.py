import json
import tomllib
from pathlib import Path

import pytest

from relaynet import InputError, compare, load_scenario
from relaynet.experiments.compare import runs
from tests.support import ROOT, bernoulli, pattern, relaynet

INPUTS = Path(__file__).parent / "inputs"
# A lone left packet needs a hold of 3 slots to meet the right one, and then takes 5 slots in all.
APART = {
    "left": pattern(1, *[0] * 7, repeat=True),
    "right": pattern(0, 0, 0, 1, *[0] * 4, repeat=True),
}
KEYS = {"relays": 1, "slots": 40, "slot_ms": 0.1, "traffic": APART}


def test_the_budget_holds_for_each_flow_and_not_for_their_mix():
    found = compare(KEYS, ["timeout"], budget_ms=0.5)["budget"]
    assert (found["policy"], found["saving"]) == ({"name": "timeout", "hold": 3}, 0.5)
    assert compare(KEYS, ["timeout"], budget_ms=0.49)["budget"]["name"] == "no-coding"
    rare = {"left": pattern(1), "right": pattern(0, 0, 0, *[1] * 200)}  # 1 packet in 201 waits
    keys = KEYS | {"slots": 203, "traffic": rare}
    left_waits = [{"name": "threshold", "left": 1, "right": 0}]
    assert compare(keys, left_waits)["policies"][0]["p99_delay"] == 2
    assert compare(keys, left_waits, budget_ms=0.4)["budget"]["name"] == "no-coding"


@pytest.mark.slow
@pytest.mark.parametrize("budget", [12, 23, 43])
def test_the_search_does_as_well_as_trying_every_hold(budget):
    capture = ROOT / "deploy" / "scenarios" / "data" / "synthetic-call.pcap"
    keys = {"relays": 2, "slot_ms": 1, "traffic": {"kind": "pcap", "file": capture}}
    holds = [{"name": "timeout", "hold": hold} for hold in range(1, budget + 1)]
    rows = compare(keys, holds, seeds=1)["policies"]
    best = max(row["saving"] for row in rows if row["flow_p99_delay"] <= budget)
    assert compare(keys, ["timeout"], budget_ms=budget)["budget"]["saving"] == best


def test_a_budget_that_nothing_meets_names_the_nearest():
    result = compare(KEYS, ["timeout"], budget_ms=0.1)
    assert (result["budget"]["met"], result["budget"]["policy"]) == (False, None)
    assert result["budget"]["nearest"]["flow_p99_delay"] == 2
    assert result["verdict"].startswith("Not worth it, within a p99 delay of 0.1 ms: nothing that")
    assert result["recommended"] is None


def test_a_candidate_that_drops_is_passed_over():
    keys = {"relays": 1, "slots": 60, "buffer": 2, "traffic": bernoulli(0.6, 0.2)}
    hoarder = [{"name": "threshold", "left": 2, "right": 2}]
    rows = compare(keys, [*hoarder, "never-wait"], seeds=5)["policies"]
    assert rows[0]["saving"] > rows[1]["saving"]
    assert compare(keys, hoarder, budget_ms=1e6, seeds=5)["budget"]["name"] == "never-wait"


def test_a_rung_that_misses_on_fresh_seeds_gives_way_to_the_next(monkeypatch):
    run, seeds = runs._run, set()

    def slower_on_the_tables_seeds(task):
        seeds.add(seed := task[1].seed)
        is_late = seed < 100 and task[1].policy.get("hold", 0) > 1
        found = run(task)
        late = [flow._replace(budget_needed=1000) for flow in found.flows]
        return found._replace(flows=late) if is_late else found

    keys = {"relays": 1, "slots": 60, "traffic": bernoulli(0.3, 0.3)}
    assert compare(keys, ["timeout"], budget_ms=50, seeds=5)["budget"]["policy"]["hold"] == 3
    monkeypatch.setattr(runs, "_run", slower_on_the_tables_seeds)
    assert compare(keys, ["timeout"], budget_ms=50, seeds=5)["budget"]["policy"]["hold"] == 1
    assert {seed for seed in seeds if seed < 100} == {1, 2, 3, 4, 5}


@pytest.mark.parametrize(
    ("late", "dropped", "is_met"), [(1, 1, True), (2, 1, False), (0, 3, False)]
)
def test_late_and_dropped_packets_together_may_be_one_in_a_hundred(late, dropped, is_met):
    # In a burst of two, the second is a slot late. A third finds the buffer full.
    bursts = [2, 0] * (late - 1) + [2 + dropped, 0] if late else [1 + dropped]
    counts = bursts + [1] * (200 - sum(bursts))
    keys = {"relays": 1, "slots": len(counts), "buffer": 2 if late else 1, "slot_ms": 1}
    result = compare(keys | {"traffic": {"left": pattern(*counts)}}, budget_ms=2)
    assert (result["policies"][0]["dropped"], result["budget"]["met"]) == (dropped, is_met)


def test_where_nothing_can_be_coded_nothing_is_searched():
    result = compare({"relays": 1, "slots": 50, "traffic": bernoulli(0.3, 0)}, budget_ms=100)
    assert (result["budget"]["name"], result["budget"]["searched"]) == ("no-coding", [])


@pytest.mark.slow
def test_policies_that_are_slow_on_sparse_traffic_are_left_out_and_named():
    result = compare(load_scenario(INPUTS / "sensors.toml", {"seconds": 200}), budget_ms=5000)
    assert result["answer"] == "worth it only with waiting"
    assert "forecast" not in {trial["ladder"] for trial in result["budget"]["searched"]}
    assert any(text.startswith("forecast is slow") for text in result["warnings"])


@pytest.mark.parametrize("budget", [0, -1, float("nan"), float("inf"), True, "15"])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(InputError, match="budget: expected"):
        compare({}, budget_ms=budget)


@pytest.mark.slow
def test_the_printed_lines_give_the_candidate_that_was_found():
    capture = ROOT / "deploy" / "scenarios" / "data" / "synthetic-call.pcap"
    keys = {"relays": 1, "coded_cost": 11, "traffic": {"kind": "pcap", "file": str(capture)}}
    Path("call.json").write_text(json.dumps(keys))
    flags = ("call.json", "--policies", "forecast", "--budget", 40)
    printed = relaynet("compare", *flags, "--out", "out").stdout
    pasted = tomllib.loads(printed[printed.index("cost = ") : printed.index("out/compare.csv")])
    found = json.loads(relaynet("compare", *flags, "--json").stdout)["budget"]
    (row,) = compare(keys | pasted, ["forecast"])["policies"]
    assert pasted == {"cost": found["cost"], "policy": found["policy"]}
    assert (row["frames"], row["flow_p99_delay"]) == (found["frames"], found["flow_p99_delay"])
    assert Path("out/compare.png").read_bytes().startswith(b"\x89PNG")
