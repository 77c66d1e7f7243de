"""Kills nodes and brokers at random over lossy networks, and compares every log with `simulate`'s.

    .venv/bin/python -m tools.soak [--kills N] [--seconds S] [--broker KIND] [--only NAME]

All traffic is on loopback, and it signals only the processes of the launchers that it starts.
"""

import argparse
import random
import signal
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

import relaynet
from relaynet.core.topology import Topology
from tools import lab

POLICIES = [{"name": "primal-dual"}, {"name": "adaptive"}, {"name": "timeout", "hold": 4}]
POLICIES += ({"name": name} for name in ("no-coding", "forecast", "random-timeout", "balanced"))
SPARSE = {"kind": "bernoulli", "rate": 0.01}


def poisson(per_second: int, payload: list[int]) -> dict:
    source = {"kind": "poisson", "per_second": per_second, "payload": payload}
    return {"left": source, "right": source}


def mesh(shape: dict, radio: dict, per_second: float) -> dict:
    source = {"kind": "poisson", "per_second": per_second, "payload": [20, 150]}
    return {"mesh": shape | {"overhear": True}, "radio": radio, "traffic": source, "loss": 0.1}


# Runs take these in turn.
VARIANTS = {
    "csma": {"mac": "csma", "buffer": 8},
    "ideal": {},
    "aloha": {"mac": "aloha", "buffer": 3},
    "sparse": {"traffic": {"left": SPARSE, "right": SPARSE}, "loss": []},
    "802.11a": {"radio": {"standard": "802.11a", "rts": True}, "traffic": poisson(60, [40, 1500])},
    "802.15.4": {
        "radio": {"standard": "802.15.4", "sense_hops": 1},
        "traffic": poisson(12, [20, 150]),
    },
    "batches": {
        "radio": {"standard": "802.11n", "gather_sources_ms": 60},
        "traffic": poisson(60, [40, 1500]),
    },
    "grid": mesh({"shape": "grid", "size": [4, 4]}, {"standard": "802.11a"}, 3),
    "no-repair": mesh({"shape": "x"}, {"standard": "802.15.4", "feedback": "none"}, 8),
    "batches-no-repair": mesh(
        {"shape": "cross"}, {"standard": "802.11n", "gather_sources_ms": 60, "feedback": "none"}, 40
    ),
}
FIGURES = ("relays", "ends", "nodes", "flows")
BLOWS = ["node", "node", "neighbours", "broker", "broker and node", "stop"]


def random_line(rng: random.Random, slots: int) -> dict:
    relays = rng.randint(2, 4)
    links = [(k, k + 1) for k in range(relays + 1)] + [(k + 1, k) for k in range(relays + 1)]
    loss = [
        {"from": a, "to": b, "kind": "bernoulli", "rate": rng.uniform(0.02, 0.25), "effect": effect}
        for a, b in rng.sample(links, 3)
        for effect in [rng.choice(["drop", "corrupt"])]
    ]
    fading = {"kind": "gilbert-elliott", "to_bad": 0.02, "to_good": 0.2}
    return {
        "relays": relays,
        "slots": slots,
        "seed": rng.randrange(2**32),
        "capacity": rng.choice([1, 2, "unlimited"]),
        "policy": rng.choice(POLICIES),
        "loss": loss,
        "channel": [{"node": rng.randint(0, relays + 1), **fading}],
    }


def random_network(rng: random.Random, slots: int, variant: dict) -> dict:
    keys = random_line(rng, slots) | variant
    if "radio" in keys:
        del keys["capacity"]
    if "mesh" in keys:
        del keys["relays"]
    return keys


def strike(launch: lab.Launch, topology: Topology, rng: random.Random) -> list[str]:
    """Deal one blow, and return what it hit. The nodes' names are their numbers."""
    node = rng.choice(topology.node_ids)
    blow = rng.choice(BLOWS)
    targets = {
        "node": [node],
        "neighbours": [node, rng.choice(topology.neighbours[node])],
        "broker": ["broker"],
        "broker and node": ["broker", node],
        "stop": [rng.choice(["broker", node])],
    }[blow]
    hit = []
    children = launch.children()
    for name in targets:
        with suppress(KeyError, psutil.NoSuchProcess):
            children[name].send_signal(signal.SIGSTOP if blow == "stop" else signal.SIGKILL)
            if blow == "stop":
                time.sleep(rng.uniform(0.1, 1))
                children[name].send_signal(signal.SIGCONT)
            hit.append(
                "stops" if blow == "stop" else f"{'broker' if name == 'broker' else 'node'} kills"
            )
    return hit


def batter(keys: dict, kind: str, folder: Path, rng: random.Random, deadline: float) -> Counter:
    """Run one network to its end under blows."""
    scenario, out = lab.write_scenario(folder / "line.toml", keys), folder / "run"
    topology = relaynet.load_scenario(scenario).topology
    blows: Counter = Counter()
    with lab.Launch("run", scenario, "--out", out, "--broker", kind) as launch:
        furthest = 0
        while launch.is_running():
            if time.monotonic() > deadline:
                raise SystemExit(f"out of time\n{launch.output()}")
            # One blow for each advance, or the launcher would rightly see a crash loop.
            if (slot := lab.logged_slot(out, topology.relay_ids[0])) > furthest + 300:
                furthest = slot
                time.sleep(rng.uniform(0, 0.3))
                blows.update(strike(launch, topology, rng))
                if rng.random() < 0.3:  # Again, while the run is still recovering.
                    time.sleep(rng.uniform(0, 1.5))
                    blows.update(strike(launch, topology, rng))
            time.sleep(0.02)
        if launch.finish():
            raise SystemExit(f"the run failed\n{keys}\n{launch.output()}")
    compare(
        relaynet.read_run(out), relaynet.simulate(relaynet.load_scenario(scenario), folder / "sim")
    )
    return blows


def compare(run: relaynet.Run, simulated: relaynet.Run) -> None:
    if any(run.summary.get(key) != simulated.summary.get(key) for key in FIGURES):
        raise SystemExit(f"the ledgers differ\n{run.summary}\n{simulated.summary}")
    for node in run.scenario.node_ids:
        if list(run.log(node)) != list(simulated.log(node)):
            raise SystemExit(f"the logs of node {node} differ\n{run.scenario}")


def soak(
    kind: str, names: list[str], kills: int, slots: int, seed: int, deadline: float
) -> Counter:
    rng = random.Random(f"{seed}/{kind}")
    total: Counter = Counter()
    while total["runs"] < len(names) or total["node kills"] + total["broker kills"] < kills:
        name = names[total["runs"] % len(names)]
        with tempfile.TemporaryDirectory() as folder:
            keys = random_network(rng, slots, VARIANTS[name])
            total += batter(keys, kind, Path(folder), rng, deadline)
        total["runs"] += 1
        so_far = dict(sorted(total.items()))
        print(f"{kind}, {name}: ledgers and logs equal simulate's; so far {so_far}", flush=True)
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=50, help="at least this many on each broker")
    parser.add_argument("--seconds", type=float, default=1800, help="fail after this long")
    parser.add_argument("--slots", type=int, default=5000, help="in each run")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--broker", choices=["mosquitto", "embedded"], help="default: both")
    parser.add_argument("--only", choices=VARIANTS, action="append", help="default: all")
    options = parser.parse_args()
    deadline = time.monotonic() + options.seconds
    for kind in [options.broker] if options.broker else ["mosquitto", "embedded"]:
        names = options.only or list(VARIANTS)
        soak(kind, names, options.kills, options.slots, options.seed, deadline)


if __name__ == "__main__":
    main()
