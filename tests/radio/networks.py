"""Seeded lines and meshes on every radio, with every rule of the station in play."""

import random

from relaynet import build_scenario
from tests.radio.bench import HT, WIFI, WPAN

_MESHES = [
    None,
    None,
    {"shape": "x"},
    {"shape": "cross"},
    {"shape": "wheel", "size": 6},
    {"shape": "ring", "size": 6},
    {"shape": "grid", "size": [2, 3]},
    {"shape": "random", "size": 9},
]
_POLICIES = ["never-wait", "no-coding", "primal-dual", "balanced", "adaptive", "save-airtime"]
_POLICIES += [{"name": "timeout", "hold": hold} for hold in (1, 4, 30)]


def network_keys(seed, standard=None):
    choose = random.Random(seed).choice
    standard = standard or choose([WIFI, HT, HT, WPAN])
    radio = {"standard": standard, "feedback": choose(["free", "none"])}
    radio["sense_hops"] = choose([1, 2])
    if standard != WPAN:
        radio["rts"] = choose([False, False, True])
    if standard == HT:
        radio |= {"mcs": choose([0, 7, 12]), "aggregate": choose([2, 8, 64])}
        radio["aggregate_coded"] = choose([True, True, False])
        radio |= {key: choose([0, 0, 2]) for key in ("gather_sources_ms", "gather_relays_ms")}
    slot_ms, longest = (10, 112) if standard == WPAN else (0.5, 2260)
    traffic = {
        "kind": "poisson",
        "per_second": choose([100, 400, 1200]) / slot_ms,
        "payload": choose([0, [0, 100], longest // 2, [longest - 20, 2 * longest]]),
    }
    keys = {"seed": seed, "radio": radio, "slot_ms": slot_ms, "slots": 12}
    keys |= {"policy": choose(_POLICIES), "loss": choose([0, 0, 0.1, 0.3])}
    keys |= choose([{}, {"buffer": 2}, {"buffer": 16}])
    if mesh := choose(_MESHES):
        return keys | {"mesh": mesh | {"overhear": choose([False, True, True])}, "traffic": traffic}
    return keys | {"relays": choose([1, 2, 3]), "traffic": {"left": traffic, "right": traffic}}


def network(seed, standard=None):
    return build_scenario(network_keys(seed, standard))
