"""Prints which build is running, and then a digest of all that each seeded scenario gives."""

import hashlib
import random
import sys

import msgspec

from relaynet import build_scenario, compiled
from relaynet.policies.catalog import FOR_SLOTS, snapshot
from relaynet.scenario.nodes import build_line
from relaynet.sim.line import run_line
from relaynet.sim.memory import totals_in_memory
from tests.radio.networks import network_keys

KEYS = {"threshold": {"left": 2, "right": 1}, "timeout": {"hold": 3}}


def scenario(seed):
    """Two in three are on a real radio. Half of those have long silences, under any policy."""
    choose = random.Random(seed).choice
    name = choose([name for name in FOR_SLOTS if name != "optimized-threshold"])
    keys = {"policy": {"name": name, **KEYS.get(name, {})}, "cost": choose([3, 10, 17.3, 90])}
    if seed % 3 == 0:
        return build_scenario(network_keys(seed))
    if seed % 3 == 1:
        traffic = {"kind": "poisson", "per_second": choose([20, 100]), "payload": [10, 100]}
        keys |= {"radio": choose(["802.11a", "802.11n", "802.15.4"]), "seconds": 0.3}
        return build_scenario(keys | {"seed": seed, "mesh": {"shape": "cross"}, "traffic": traffic})
    keys |= choose([{}, {"loss": 0.1}, {"buffer": 2}, {"capacity": 3}, {"mac": "aloha"}])
    return build_scenario(keys | {"seed": seed, "relays": choose([1, 2]), "slots": 150})


def outcome(scenario):
    """The logs, the totals, the policies' last states, and a sweep's totals."""
    nodes = build_line(scenario)
    logs = [(node, step.record) for steps in run_line(nodes) for node, step in steps]
    policies = [n.policies if scenario.standard else [n.scheduler.policy] for n in nodes]
    states = [snapshot(policy) for own in policies[1:-1] for policy in own]
    return logs, [node.totals() for node in nodes], states, totals_in_memory(scenario)


if __name__ == "__main__":
    print(compiled.is_compiled())
    for seed in range(int(sys.argv[1])):
        # msgpack tells 1 from 1.0, and keeps every bit of a float.
        print(seed, hashlib.sha256(msgspec.msgpack.encode(outcome(scenario(seed)))).hexdigest())
