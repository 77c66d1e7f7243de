"""Both builds against ns-3, and against the release 038f964, in CPU time and taking turns.

    tools/setup fast && .venv/bin/python -m tools.benchmarks.speed [ns3] [commands]

`commands` installs that release and HEAD into scratch folders, with empty caches.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Final

import tomli_w

from relaynet import build_scenario, compiled
from tools.benchmarks import sides
from tools.benchmarks.sides import RELEASE, ROOT, Keys, network, print_header, print_row
from tools.ns3 import driver

ROUNDS: Final = 3
# Each has its targets, interpreted and compiled.
NETWORKS: Final = [
    ("802.11a, light, line", network("802.11a", 100, 3), "1.5, 5"),
    ("802.11a, light, cross", network("802.11a", 50, 2, "cross"), "1.5, 5"),
    ("802.11n, light, line", network("802.11n", 100, 3), "1.5, 5"),
    ("802.11n, light, cross", network("802.11n", 50, 2, "cross"), "1.5, 5"),
    ("802.11a, overloaded, line", network("802.11a", 1000, 0.5), "1.2, 3"),
    ("802.11a, overloaded, cross", network("802.11a", 500, 0.3, "cross"), "1.2, 3"),
    ("802.11n, overloaded, line", network("802.11n", 3000, 0.4), "1.2, 3"),
    ("802.11n, overloaded, cross", network("802.11n", 2000, 0.3, "cross"), "1.2, 3"),
    ("802.15.4, light, line", network("802.15.4", 10, 60), "none, 2"),
    ("802.15.4, overloaded, cross", network("802.15.4", 40, 8, "cross"), "none, 2"),
]
CALL: Final = "deploy/scenarios/data/synthetic-call.pcap"
VERDICT: Final = ["compare", CALL, "--relays", "2", "--radio", "802.11a", "--seeds", "20"]
SENSOR: Final = {"kind": "poisson", "per_second": 0.2, "payload": 40}
SENSORS: Final = {"seed": 399, "relays": 2, "seconds": 600, "radio": "802.15.4"} | {
    "traffic": {"left": SENSOR, "right": SENSOR}
}


def ns3_seconds(keys: Keys) -> float:
    """Less a run of a millisecond, since Python's start is not counted either."""
    whole, start = (
        sides.children_seconds(partial(driver.run, build_scenario(keys | shorter)))
        for shorter in ({}, {"seconds": 0.001})
    )
    return whole - start


def against_ns3(scratch: Path) -> None:
    driver.program()
    print_header("Times ns-3's speed", "ns-3", RELEASE, "Interpreted", "Compiled", "Targets")
    release = sides.check_out(RELEASE, scratch / "release")
    with sides.side(release) as old, sides.side(ROOT) as plain, sides.side(ROOT, True) as fast:
        for name, keys, targets in NETWORKS:
            had_it = "mesh" not in keys and keys["radio"] != "802.11n"
            ours = [partial(side, "sweep", keys) for side in [old] * had_it + [plain, fast]]
            ns3, *seconds = sides.in_turns([partial(ns3_seconds, keys), *ours], ROUNDS)
            ratios = ["-"] * (not had_it) + [f"{ns3 / taken:.1f}" for taken in seconds]
            print_row(name, f"{ns3:.2f} s", *ratios, targets)


def seconds_of(command: list, folder: Path, env: dict[str, str]) -> float:
    run = partial(subprocess.check_output, command, cwd=folder, env=env, stderr=subprocess.STDOUT)
    return sides.children_seconds(run)


def first_use(commit: str, folder: Path) -> tuple[float, float]:
    """The seconds to install a fresh copy, and then those of its first verdict."""
    sides.check_out(commit, folder)
    env = os.environ | {"PIP_NO_CACHE_DIR": "1", "UV_CACHE_DIR": str(folder / "cache")}
    env |= {"PYTHONPATH": "", "PYTHONDONTWRITEBYTECODE": ""}
    install = seconds_of(["tools/setup"], folder, env)
    return install, seconds_of(["tools/relaynet", *VERDICT], folder, env)


def commands(scratch: Path) -> None:
    def cells(before: float, *seconds: float) -> list[str]:
        return [f"{before:.1f} s", *(f"{taken:.1f} s, {before / taken:.1f}x" for taken in seconds)]

    def both_builds(*arguments: str) -> list[float]:
        command = [sys.executable, "-m", "relaynet", *arguments]
        return [seconds_of(command, ROOT, sides.environment(ROOT, fast)) for fast in (False, True)]

    print_header("CPU time", RELEASE, "Interpreted", "Compiled", "Targets")
    old_install, old_verdict = first_use(RELEASE, scratch / "old")
    print_row("The verdict on a call", *cells(old_verdict, *both_builds(*VERDICT)), "1.7x, 5x")
    install, verdict = first_use("HEAD", scratch / "new")
    print_row("The install", *cells(old_install, install), "-", "none")
    print_row("Both", *cells(old_install + old_verdict, install + verdict), "-", "3x")
    (sensors := scratch / "sensors.toml").write_text(tomli_w.dumps(SENSORS))
    budget = [f"{taken:.1f} s" for taken in both_builds("compare", str(sensors), "--budget=5000")]
    print_row("Sensors, within 5 s", "-", *budget, "the release's verdict")


PARTS: Final = {"ns3": against_ns3, "commands": commands}

if __name__ == "__main__":
    if not (set(sys.argv[1:]) <= PARTS.keys() and compiled.is_compiled()):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](Path(scratch))
