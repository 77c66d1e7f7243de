import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from relaynet import InputError, RunError, build_scenario, read_run, simulate
from relaynet.audit.relays import audit
from relaynet.cli.audit import command
from tests.support import VECTORS, bernoulli, pattern, relaynet

ONE_SIDED = {
    "relays": 1,
    "slots": 30,
    "capacity": "unlimited",
    "policy": {"name": "primal-dual", "wait": "left"},
    "traffic": {"left": pattern(1), "right": pattern(0, 0, 0, 0, 0, 0, 0, 1)},
}
LOSS = {"from": 1, "to": 2, "kind": "bernoulli", "rate": 0.3}


def run(keys, out="run"):
    return simulate(build_scenario(keys), out)


def printed():
    return CliRunner().invoke(command, ["run"], catch_exceptions=False).stdout


def off(first, last):
    return [{"node": 1, "kind": "schedule", "off": [[first, last]]}]


@pytest.mark.parametrize("case", VECTORS, ids=lambda case: case["name"])
def test_the_optimum_is_that_of_the_vectors(case):
    relays = audit(run(case["scenario"]), alternatives=())["relays"]
    for found, want in zip(relays, case["relays"], strict=True):
        assert (found["total_cost"], found["optimum"]) == (want["total_cost"], want["optimum"])


@pytest.mark.parametrize("policy", ["primal-dual", "adaptive", "never-wait", "optimized-threshold"])
def test_under_loss_the_own_policy_replays_to_its_cost_and_none_beats_the_optimum(policy):
    keys = {"slots": 300, "policy": policy, "loss": [LOSS], "channel": off(20, 60)}
    relays = audit(run(keys | {"traffic": bernoulli(0.4, 0.3)}))["relays"]
    assert relays[0]["repeats"] and relays[1]["held_back"]
    for relay in relays:
        assert relay["alternatives"][policy] == relay["total_cost"]
        assert relay["optimum"] <= min(relay["alternatives"].values())


def test_alternatives_are_those_asked_for_that_can_run():
    done = run(ONE_SIDED)
    assert "optimized-threshold" not in audit(done)["relays"][0]["alternatives"]
    assert audit(done, ["never-wait"])["relays"][0]["alternatives"] == {"never-wait": 20}
    with pytest.raises(InputError, match="os:system"):
        audit(done, ["os:system"])


def test_an_alternative_that_would_be_stuck_has_no_cost():
    done = run(
        ONE_SIDED
        | {"policy": "never-wait", "channel": off(5, 10**8), "traffic": {"left": pattern(1)}}
    )
    assert audit(done)["relays"][0]["alternatives"]["c-threshold"] is None


def test_the_theorem_is_shown_in_its_own_measure_and_in_expectation():
    (relay,) = audit(run(ONE_SIDED))["relays"]
    figures = relay["theorem"]
    assert (figures["cost"], figures["optimum"]) == (relay["total_cost"] - 10, 7)
    assert 7 < figures["expected_cost"] < figures["bound"] == pytest.approx(7 * 1.62745, abs=1e-3)
    assert "expectation over u" in printed()


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"policy": "primal-dual"}, "both sides"),
        ({"policy": "never-wait"}, "not primal-dual"),
        ({"capacity": 5}, "capacity"),
        ({"cost": 1}, "at most 1"),
        ({"channel": off(4, 5)}, "OFF"),
        ({"loss": [LOSS]}, "lost"),
        ({"slots": 5}, "drain"),
        ({"relays": 2, "relay": {"2": {"policy": {"name": "c-threshold"}}}}, "depend on u"),
    ],
)
def test_the_theorem_is_not_claimed_where_a_condition_fails(keys, reason):
    relay = audit(run(ONE_SIDED | keys))["relays"][0]
    assert relay["theorem"] is None
    assert reason in " ".join(relay["unmet"])


RANDOM_TIMEOUT = ONE_SIDED | {"policy": "random-timeout"}


def test_the_theorem_of_random_timeout_is_shown_in_total_cost():
    (relay,) = audit(run(RANDOM_TIMEOUT | {"traffic": {"left": pattern(1)}}))["relays"]
    figures = relay["theorem"]
    assert (figures["cost"], figures["optimum"]) == (relay["total_cost"], 10)
    assert figures["expected_cost"] == pytest.approx(13.913, abs=1e-3) == figures["bound"]
    assert "expectation over its hold" in printed()


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"capacity": 5}, "capacity"),
        ({"coded_cost": 9}, "costs less"),
        ({"channel": off(4, 5)}, "OFF"),
        ({"loss": [LOSS]}, "lost"),
        ({"slots": 9}, "drain"),
        ({"relays": 2}, "depend on the hold"),
    ],
)
def test_the_theorem_of_random_timeout_is_not_claimed_where_a_condition_fails(keys, reason):
    for relay in audit(run(RANDOM_TIMEOUT | keys), ())["relays"]:
        assert relay["theorem"] is None
        assert reason in " ".join(relay["unmet"])
    assert "The theorem of random-timeout does not cover relay" in printed()


def test_where_the_mean_over_holds_would_be_slow_the_bound_stands_alone():
    keys = {"cost": 1000, "slots": 1010, "payload": 0, "traffic": {"left": pattern(2001)}}
    figures = audit(run(RANDOM_TIMEOUT | keys), ())["relays"][0]["theorem"]
    assert (figures["expected_cost"], figures["ratio"]) == (None, None)
    assert figures["bound"] == pytest.approx(2001 * 1000 * 1.442, rel=1e-3)
    assert "would take too long" in printed()


def test_no_sentence_claims_anything_of_the_line_or_denies_a_policy_its_own_bound():
    run({"relays": 2, "slots": 30, "policy": "adaptive"})
    assert "What each relay would have paid" in printed()
    assert "does not add up to the cost of a line" in printed()
    assert "The paper's theorem does not cover relays 1, 2" in printed()


def test_progress_comes_in_small_steps_that_add_up_to_the_whole():
    shares = []
    result = audit(run({"relays": 2, "slots": 1100, "payload": 0}), ["never-wait"], shares.append)
    assert sum(shares) == pytest.approx(1)
    assert 0 <= min(shares) <= max(shares) < 1 / 6
    assert result["format"] == 1


def test_a_stuck_run_is_audited_as_far_as_its_queues_were_empty():
    keys = {"relays": 1, "slots": 200, "drain_limit": 10, "channel": off(100, 10**8)}
    with pytest.raises(RunError):
        run(keys)
    result = json.loads(relaynet("audit", "run", "--json", status=1).stdout)
    (relay,) = result["relays"]
    assert result["status"] == "stuck"
    assert 0 < relay["slots"] < 100
    assert relay["optimum"] <= relay["total_cost"] < read_run("run").relays[0]["total_cost"]


def test_a_log_that_is_cut_short_or_missing_is_an_error():
    done, log = run({"relays": 1, "slots": 50}), Path("run/node-1.jsonl")
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:10]))
    with pytest.raises(InputError, match="cut short"):
        audit(done)
    log.unlink()
    with pytest.raises(InputError, match="per-slot log"):
        audit(done)


@pytest.mark.slow
def test_an_audit_imports_no_policy_of_the_user():
    Path("mine.py").write_text(
        "open('imported', 'w').close()\n"
        "class Idle:\n    def decide(self, q1, q2, a1, a2, room):\n        return 0\n"
    )
    relaynet("simulate", "--policy", "mine:Idle", "--slots", 20, "--out", "run")
    Path("imported").unlink()
    assert "mine:Idle" in relaynet("audit", "run").stdout
    assert not Path("imported").exists()
