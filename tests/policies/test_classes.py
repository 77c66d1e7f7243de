"""A policy given as a class, as in a notebook."""

import random
from pathlib import Path

import pytest

from relaynet import InputError, build_scenario, compare, emulate, simulate
from tests.support import relaynet

KEYS = {"relays": 1, "slots": 40}


def keeping(limit):
    class Keep:
        def decide(self, q1, q2, a1, a2, room):
            return min(room, max(min(q1, q2), max(q1, q2) - limit))

    return Keep


def threshold(limit):
    return {"name": "threshold", "left": limit, "right": limit}


def test_two_classes_of_one_name_stay_apart():
    rows = compare(KEYS, [keeping(0), keeping(3), threshold(0), threshold(3)], seeds=1)["policies"]
    costs = [row["total_cost"] for row in rows]
    assert costs[:2] == costs[2:]
    assert costs[0] != costs[1]


@pytest.mark.slow
def test_other_processes_run_it_and_replay_it():
    scenario = build_scenario(KEYS | {"policy": keeping(2)})
    cost = simulate(KEYS | {"policy": threshold(2)}).summary["total_cost"]
    assert emulate(scenario, "run").summary["total_cost"] == cost
    assert f" {cost} " in relaynet("simulate", "run").stdout
    simulate(KEYS, "run", force=True)
    assert not Path("run/inputs").exists()


def test_an_instance_is_refused():
    with pytest.raises(InputError, match="class, not an instance"):
        simulate(KEYS | {"policy": keeping(1)()})


def test_global_randomness_gets_a_warning():
    def toss():
        return random.random() < 0.5

    class Coin:
        def decide(self, q1, q2, a1, a2, room):
            return min(room, max(q1, q2)) * toss()

    with pytest.warns(UserWarning, match=r"toss uses random\.random"):
        simulate(KEYS | {"policy": Coin})
