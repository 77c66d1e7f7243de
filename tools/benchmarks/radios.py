"""How a real radio's time and memory grow: with logs, the map, silence and the traffic.

    .venv/bin/python -m tools.benchmarks.radios [simulate] [map] [silence] [memory]

The two sides of each row take turns, and every time is a median of CPU time.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Final

from relaynet import build_scenario, compiled
from relaynet.sim.memory import run_in_memory
from tools.benchmarks import sides
from tools.benchmarks.counts import peak_kilobytes, timed
from tools.benchmarks.sides import RELEASE, ROOT, Keys, network, print_header, print_row

Side = Callable[[], float]

ROUNDS: Final = 5


def sweep_seconds(keys: Keys) -> Side:
    scenario = build_scenario(keys)
    return lambda: timed(partial(run_in_memory, scenario))[1]


def row(name: str, first: Side, second: Side, unit: str, target: str, rounds: int = ROUNDS) -> None:
    a, b = sides.in_turns([first, second], rounds)
    print_row(name, f"{a:,.2f} {unit}", f"{b:,.2f} {unit}", f"{a / b:.2f}", target)


def simulate_rows() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        release = sides.check_out(RELEASE, Path(scratch, "release"))
        with sides.side(ROOT, compiled.is_compiled()) as new, sides.side(release) as old:
            for name, keys in (
                ("802.11a, light", network("802.11a", 100, 3)),
                ("802.11a, overloaded", network("802.11a", 1000, 0.5)),
                ("802.15.4", network("802.15.4", 10, 30)),
            ):
                turns = (partial(side, "simulate", keys) for side in (new, old))
                row(f"`simulate`, {name}, against {RELEASE}", *turns, "s", "at most 1.1")


def map_rows() -> None:
    """A ring whose flows cross one relay each, and have about 1,000 packets in all."""

    def ring(nodes: int, flows: int) -> Side:
        routes = [{"route": [6 * k, 6 * k + 1, 6 * k + 2]} for k in range(flows)]
        mesh = {"shape": "ring", "size": nodes}
        return sweep_seconds(network("802.11a", 50, 20 / flows, "ring", mesh=mesh, flow=routes))

    row("The same flows on a map of 240 nodes, against 12", ring(240, 2), ring(12, 2), "s", "1")
    row("The same frames from 60 nodes, against 6", ring(240, 20), ring(240, 2), "s", "about 1")


def silence_rows() -> None:
    """The same packets, 100 times as far apart and held 100 times as long."""
    for policy in ("never-wait", "primal-dual", "balanced"):
        slow, fast = (
            sweep_seconds(network("802.11a", 100 / k, 3 * k, policy=policy, cost=10 * k))
            for k in (100, 1)
        )
        row(
            f"{policy}: 1 packet a second at C = 1000, against 100 at 10",
            slow,
            fast,
            "s",
            "about 1",
        )


def _loaded_networks() -> Iterator[tuple[str, Keys]]:
    yield "802.11a, line", network("802.11a", 200, 5)
    yield "802.15.4, grid", network("802.15.4", 2, 100, "grid")
    for feedback in ("free", "none"):
        radio = {"standard": "802.11n", "feedback": feedback}
        keys = network("802.11n", 2000, 1, "cross") | {"radio": radio}
        yield f"802.11n, overloaded cross, feedback {feedback}", keys


def memory_rows() -> None:
    """The peak of allocated memory, which does not vary between rounds."""
    for name, keys in _loaded_networks():
        long, short = (sweep_seconds(keys | {"seconds": k * keys["seconds"]}) for k in (10, 1))
        short()  # so that what is set up once counts on neither side
        peaks = (partial(peak_kilobytes, side) for side in (long, short))
        row(f"{name}: ten times the traffic", *peaks, "kB", "flat", rounds=1)


PARTS: Final = {
    "simulate": simulate_rows,
    "map": map_rows,
    "silence": silence_rows,
    "memory": memory_rows,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= PARTS.keys():
        sys.exit(__doc__)
    print_header(f"What ({compiled.describe()})", "Measured", "Against", "Ratio", "Target")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
