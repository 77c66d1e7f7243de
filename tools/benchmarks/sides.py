"""Builds of relaynet to time against each other, each in a process of its own."""

import json
import os
import resource
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any, Final

ROOT: Final = Path(__file__).parents[2]
RELEASE: Final = "038f964"

Keys = dict[str, Any]

# The release must be able to run this too.
_SERVER: Final = """
import json, sys, tempfile, time, relaynet
from relaynet.sim.memory import run_in_memory
for request in sys.stdin:
    how, keys = json.loads(request)
    scenario = relaynet.build_scenario(keys)
    with tempfile.TemporaryDirectory() as out:
        start = time.process_time()
        run = relaynet.simulate(scenario, out) if how == "simulate" else run_in_memory(scenario)
        print(time.process_time() - start, run.status, flush=True)
"""


def check_out(commit: str, folder: Path) -> Path:
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def environment(checkout: Path, compiled: bool) -> dict[str, str]:
    own = {"PYTHONPATH": str(checkout), "RELAYNET_COMPILED": str(int(compiled))}
    return os.environ | own | {"PYTHONDONTWRITEBYTECODE": ""}


@contextmanager
def side(checkout: Path, compiled: bool = False) -> Iterator[Callable[[str, Keys], float]]:
    """Yield a function that gives the CPU seconds to "simulate" or "sweep" a scenario."""
    command, pipe = [sys.executable, "-P", "-c", _SERVER], subprocess.PIPE
    env = environment(checkout, compiled)
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=env, text=True) as server:

        def seconds(how: str, keys: Keys) -> float:
            print(json.dumps([how, keys]), file=server.stdin, flush=True)
            taken, status = server.stdout.readline().split()
            assert status == "complete"
            return float(taken)

        yield seconds


def children_seconds(work: Callable[[], object]) -> float:
    """The CPU time of the processes that `work` starts and waits for."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    work()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def in_turns(sides: Sequence[Callable[[], float]], rounds: int) -> list[float]:
    """The median of each side."""
    figures = [[measure() for measure in sides] for _ in range(rounds)]
    return [median(column) for column in zip(*figures, strict=True)]


def network(
    radio: str, per_second: float, seconds: float, shape: str = "line", **keys: Any
) -> Keys:
    """A line of 2 relays, or a mesh with overhearing. The rate is of each flow."""
    source = {"kind": "poisson", "per_second": per_second}
    source["payload"] = 60 if radio == "802.15.4" else 700
    common = {"radio": radio, "seconds": seconds, "buffer": 64, "policy": "never-wait"}
    if shape == "line":
        return common | {"relays": 2, "traffic": {"left": source, "right": source}} | keys
    return common | {"mesh": {"shape": shape, "overhear": True}, "traffic": source} | keys


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))
