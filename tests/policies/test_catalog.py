import random
from collections import deque

import msgpack
import pytest

from relaynet import InputError, build_scenario
from relaynet.core.scheduler import UNLIMITED, Scheduler
from relaynet.policies.catalog import FOR_SLOTS, restore, snapshot
from relaynet.policies.primal_dual import PrimalDual
from relaynet.policies.threshold import Threshold
from relaynet.scenario.policies import build_policy

KEYS = {"threshold": {"left": 2, "right": 1}, "timeout": {"hold": 3}}
TABLES = [{"name": name, **KEYS.get(name, {})} for name in FOR_SLOTS]
TABLES += [{"name": "primal-dual", "wait": side} for side in ("left", "right")]


def changing_traffic(slots):
    rng = random.Random(1)
    for slot in range(1, slots + 1):
        if slot % 60 == 1:
            rates = rng.random(), rng.random()
        a1, a2 = ((rng.random() < rate) * rng.choice([1, 1, 1, 3]) for rate in rates)
        yield slot, a1, a2, rng.choice([0, 1, 1, 2, UNLIMITED])


@pytest.mark.parametrize("prices", [{"cost": 10}, {"cost": 4.3, "coded_cost": 5.1}, {"cost": 1}])
@pytest.mark.parametrize(
    "table",
    [pytest.param(t, marks=[pytest.mark.slow] * (t["name"] == "forecast")) for t in TABLES],
    ids=lambda table: "-".join(map(str, table.values())),
)
def test_saving_and_restoring_in_every_slot_changes_no_decision(table, prices):
    scenario = build_scenario({"policy": table, **prices})
    steady, killed = (Scheduler(build_policy(scenario, 1)) for _ in range(2))
    for slot in changing_traffic(400):
        saved = msgpack.packb(snapshot(killed.policy))
        killed.policy = restore(build_policy(scenario, 1), msgpack.unpackb(saved))
        assert killed.step(*slot, False) == steady.step(*slot, False)
    assert killed.policy == steady.policy


@pytest.mark.parametrize("cost", [2, 10, 37.5])
@pytest.mark.parametrize("table", TABLES, ids=lambda table: "-".join(map(str, table.values())))
def test_skipping_quiet_slots_changes_no_decision(table, cost):
    scenario = build_scenario({"policy": table, "cost": cost})
    stepping, skipping = (Scheduler(build_policy(scenario, 1)) for _ in range(2))
    rng = random.Random(2)
    for _ in range(150):
        arrivals = rng.choice([(1, 0), (0, 1), (1, 0), (3, 0)])
        assert skipping.step(1, *arrivals, UNLIMITED, False) == stepping.step(
            1, *arrivals, UNLIMITED, False
        )
        quiet, patience = rng.choice([0, 0, 1, 4, 5, 9, 60]), skipping.patience()
        sent = [stepping.step(1, 0, 0, UNLIMITED, False) for _ in range(quiet)]
        assert set(sent[:patience]) <= {(0, 0)}
        skipping.run_quiet(1, quiet)
        assert skipping.ledger == stepping.ledger
    assert exact(skipping.policy) == exact(stepping.policy)


def exact(policy):
    """The policy's state, without primal-dual's running estimate of a sum."""
    part = getattr(policy, "primal_dual", policy)
    if isinstance(part, PrimalDual):
        part.gap -= part.variables.correct()
        part.variables.stack = deque(part.variables.updates - at for at in part.variables.stack)
        part.variables.updates = 0
    return snapshot(policy)


@pytest.mark.parametrize("name", ["primal-dual", "balanced", "random-timeout", "c-threshold"])
def test_a_long_hold_takes_only_a_few_steps(name):
    relay = Scheduler(build_policy(build_scenario({"policy": name, "cost": 2000, "seed": 4}), 1))
    relay.step(1, 1, 0, UNLIMITED, False)
    patience = relay.patience()
    relay.run_quiet(1, min(patience, 5000))
    assert relay.q1 == 1 and patience > 100
    relay.run_quiet(1, 3)
    assert relay.q1 == (name == "c-threshold")


@pytest.mark.parametrize(
    "name",
    ["primal-dual", "adaptive", "forecast", "balanced", "random-timeout", "optimized-threshold"],
)
@pytest.mark.parametrize("prices", [{"cost": 1}, {"cost": 0}, {"cost": 3, "coded_cost": 9}])
def test_nothing_waits_where_waiting_cannot_pay(name, prices):
    assert build_policy(build_scenario({"policy": name, **prices}), 1) == Threshold(0, 0)


@pytest.mark.parametrize(
    "name", ["primal-dual", "adaptive", "forecast", "balanced", "random-timeout"]
)
def test_waiting_is_considered_as_soon_as_it_can_pay(name):
    assert build_policy(build_scenario({"policy": name, "cost": 1.5}), 1) != Threshold(0, 0)


@pytest.mark.parametrize("name", ["adaptive", "forecast"])
def test_a_guard_is_told_both_prices(name):
    scenario = build_scenario({"policy": name, "cost": 7, "coded_cost": 9})
    assert build_policy(scenario, 1).prices == scenario.prices(1)


@pytest.mark.parametrize(("cost", "limit"), [(0.5, 0), (1, 1), (4.9, 4)])
def test_c_threshold_rounds_c_down(cost, limit):
    scenario = build_scenario({"policy": "c-threshold", "cost": cost})
    assert build_policy(scenario, 1) == Threshold(limit, limit)


def test_a_built_in_policy_is_saved_as_plain_data_and_never_as_a_pickle():
    assert snapshot(Threshold(2, 1)) == {"left": 2, "right": 1}


def test_a_key_of_another_policy_is_refused():
    with pytest.raises(InputError, match=r"unknown key policy\.hold"):
        build_scenario({"policy": {"name": "adaptive", "hold": 3}})
