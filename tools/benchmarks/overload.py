"""How often the rule for overload is wrong, against an oracle.

.venv/bin/python -m tools.benchmarks.overload [CASES]

Each case is a seeded trace of some shape and load, on some medium, under some policy. The oracle
plays the trace four times in a row, and sees whether the mean delay is greater than with two. Once
would not do, since it starts from empty queues.
"""

import random
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from relaynet import Scenario, build_scenario
from relaynet.experiments.load import is_overloaded
from relaynet.sim.memory import run_in_memory, totals_in_memory

GROWS = 0.02  # The delay grows by over this share of the trace's length, each time.
CLOSE = (0.005, 0.08)  # Between these, another seed can give the oracle another answer.

# Each turns an even spread of packets, from 0 to 1, into their times in the trace.
SHAPES: dict[str, Callable[[float, random.Random], float]] = {
    "steady": lambda x, rng: x,
    "poisson": lambda x, rng: rng.random(),
    "bursts": lambda x, rng: (int(5 * x) + 0.2 * rng.random()) / 5,
    "rising": lambda x, rng: x**0.5,
    "falling": lambda x, rng: x**2,
    "burst first": lambda x, rng: max(0.0, 1.5 * x - 0.5),
    "burst last": lambda x, rng: min(0.999, 1.5 * x),
}
# The keys of each, a packet's bytes, and about the packets a slot that one relay carries uncoded.
MEDIA: dict[str, tuple[dict[str, Any], int, float]] = {
    "ideal": ({}, 100, 1.0),
    "lossy": ({"loss": 0.2, "capacity": 2}, 100, 1.6),
    "tdma": ({"mac": "tdma"}, 100, 0.33),
    "aloha": ({"mac": "aloha"}, 100, 0.12),
    "csma": ({"mac": "csma"}, 100, 0.4),
    "802.11a": ({"radio": "802.11a"}, 1000, 0.9),
    "802.11n": ({"radio": "802.11n"}, 1000, 3.0),
    "802.15.4": ({"radio": "802.15.4"}, 80, 0.075),
}


class Case(NamedTuple):
    label: str
    once: Scenario
    twice: Scenario
    four_times: Scenario


def case(seed: int, folder: Path, sizes: Sequence[int] = (200, 400, 800)) -> Case:
    """The trace has one of `sizes` packets."""
    rng = random.Random(seed)
    shape, medium = rng.choice(list(SHAPES)), rng.choice(list(MEDIA))
    keys, size, capacity = MEDIA[medium]
    load, packets = rng.uniform(0.2, 2.0), rng.choice(sizes)
    slots = round(packets / (load * capacity))
    hold = {"name": "timeout", "hold": rng.choice([5, slots // 30, slots // 8])}
    policy = rng.choice(["no-coding", "never-wait", "primal-dual", hold, hold])
    keys = keys | {"seed": seed, "relays": rng.randint(1, 3), "slot_ms": 1, "policy": policy}
    times = sorted(slots * SHAPES[shape](k / packets, rng) for k in range(packets))
    flows = rng.choices(["left", "right"], [rng.choice([1, 1, 3]), 1], k=packets)

    def repeated(count: int) -> Scenario:
        rows = [
            f"{(time + k * slots) / 1000:.6f},{flow},{size}\n"
            for k in range(count)
            for time, flow in zip(times, flows, strict=True)
        ]
        file = folder / f"{seed}-{count}.csv"
        file.write_text("".join(["time,flow,size\n", *rows]))
        traffic = {"kind": "csv", "file": file}
        return build_scenario(keys | {"slots": count * slots, "traffic": traffic})

    label = f"{shape} on {medium} at {load:.2f} under {policy}"
    return Case(label, repeated(1), repeated(2), repeated(4))


def growth(twice: Scenario, four_times: Scenario) -> float:
    """The oracle: how much the delay grows each time, as a share of the trace's length."""
    before, after = (run_in_memory(scenario).mean_delay for scenario in (twice, four_times))
    return (after - before) / (twice.last_slot / 2)


def main() -> None:
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(int(sys.argv[1]) if sys.argv[1:] else 400):
            label, once, twice, four_times = case(seed, Path(folder))
            grown = growth(twice, four_times)
            truth = "grows" if grown > GROWS else "steady"
            counts[truth] += 1
            if is_overloaded(once, totals_in_memory(once)) != (grown > GROWS):
                is_close = CLOSE[0] < grown < CLOSE[1]
                counts[f"{truth}, but the rule is wrong{' in a close call' * is_close}"] += 1
                print(f"{seed}: {label} grows by {grown:.1%}")
    for kind, count in sorted(counts.items()):
        print(f"{kind}: {count}")


if __name__ == "__main__":
    main()
