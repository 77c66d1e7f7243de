"""Audits of a shared medium, of finite buffers and of relays that do not code."""

from functools import cache

import pytest
from click.testing import CliRunner

from relaynet import build_scenario, simulate
from relaynet.audit.relays import audit
from relaynet.cli.audit import command
from tests.support import bernoulli, pattern

LINE = {"relays": 2, "slots": 60, "payload": 0, "traffic": bernoulli(0.15, 0.15)}


def run(**keys):
    return simulate(build_scenario(LINE | keys), "run")


def least_cost(log, cost=10):
    """The cheapest of all schedules that send only in the rooms of a log."""
    lines = {line["slot"]: line for line in log}
    last = max(lines)

    @cache
    def from_slot(slot, q1, q2):
        if slot > last:
            return float("inf") if q1 or q2 else 0
        line = lines.get(slot, {"a1": 0, "a2": 0, "room": 0})
        q1, q2 = q1 + line["a1"], q2 + line["a2"]
        most = max(q1, q2) if line["room"] is None else min(line["room"], max(q1, q2))
        after = [(frames, max(q1 - frames, 0), max(q2 - frames, 0)) for frames in range(most + 1)]
        return min(cost * frames + a + b + from_slot(slot + 1, a, b) for frames, a, b in after)

    return from_slot(1, 0, 0) + sum(line["held_back"] for line in lines.values())


@pytest.mark.parametrize("policy", ["primal-dual", "never-wait", "no-coding"])
@pytest.mark.parametrize(
    "keys",
    [{"mac": "csma"}, {"mac": "csma", "capacity": "unlimited"}, {"mac": "tdma", "buffer": 1}],
    ids=str,
)
def test_the_optimum_is_the_best_schedule_for_the_turns_in_the_log(keys, policy):
    done = run(policy=policy, **keys)
    for relay in audit(done, [policy, "c-threshold"])["relays"]:
        assert relay["optimum"] == least_cost(done.log(relay["id"]))
        assert relay["optimum"] <= min(relay["alternatives"].values())
        assert relay["alternatives"][policy] == relay["total_cost"]


def test_on_the_turns_of_a_relay_that_never_waits_so_does_a_replay_of_another_such_policy():
    done = run(mac="csma", policy={"name": "timeout", "hold": 0})
    for relay in audit(done, ["never-wait"])["relays"]:
        assert relay["alternatives"]["never-wait"] == relay["total_cost"]


@pytest.mark.parametrize("policy", [{"name": "primal-dual", "wait": "left"}, "random-timeout"])
@pytest.mark.parametrize(
    ("keys", "reason", "caveat"),
    [
        ({"mac": "csma"}, "the medium is shared", "for the turns in its log"),
        ({"mac": "aloha"}, "the medium is shared", "for the turns that it had"),
        ({"relay": {"1": {"buffer": 5}}}, "buffers are finite", "ignore buffers"),
    ],
)
def test_no_theorem_is_claimed_and_the_audit_says_what_it_leaves_out(policy, keys, reason, caveat):
    done = run(relays=1, capacity="unlimited", policy=policy, traffic={"left": pattern(1)}, **keys)
    (relay,) = audit(done, ())["relays"]
    assert (relay["theorem"], relay["unmet"]) == (None, [reason])
    assert caveat in CliRunner().invoke(command, ["run"]).stdout


def test_a_relay_that_does_not_code_is_set_against_the_optimum_that_does():
    traffic = {"left": pattern(1), "right": pattern(1)}
    result = audit(run(relays=1, policy="no-coding", traffic=traffic))
    (relay,) = result["relays"]
    assert (relay["total_cost"], relay["optimum"]) == (21, 10)
    assert "no-coding" not in relay["alternatives"]
    assert result["caveats"] == ["the optimum of a no-coding relay is that of a relay that codes"]
