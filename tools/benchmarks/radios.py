"""A sweep's line on a real radio: against ns-3, through silence, and over ten times the traffic.

    .venv/bin/python -m tools.benchmarks.radios [ns3] [silence] [memory]

The two sides of each row take turns, and every figure is a median. Times are CPU time.
"""

import resource
import sys
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any, Final

from msgspec.structs import replace

from relaynet.scenario.loading import build_scenario
from relaynet.scenario.schema import Scenario
from relaynet.sim.memory import run_in_memory
from tools.benchmarks.counts import peak_kilobytes, timed
from tools.ns3 import driver
from tools.ns3.stored import stored_cases

Row = tuple[str, str, str, str, str]
Side = Callable[[], float]

ROUNDS: Final = 5
# 802.11a at light load and overloaded, each with and without RTS; and then 802.15.4.
CASES: Final = (17, 3, 1, 27, 22, 35, 40)


def seconds(scenario: Scenario) -> float:
    figures, taken = timed(partial(run_in_memory, scenario))
    assert figures.status == "complete"
    return taken


def ns3_seconds(scenario: Scenario) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    driver.run(scenario)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def ns3_seconds_after_start(scenario: Scenario) -> float:
    """Less a run of one slot, since Python's start is not counted either."""
    return ns3_seconds(scenario) - ns3_seconds(replace(scenario, slots=1))


def kilobytes(scenario: Scenario) -> float:
    return peak_kilobytes(partial(seconds, scenario))


def line(standard: str, per_second: float, packets: int, **keys: Any) -> Scenario:
    """Each flow has about that many `packets`."""
    source = {"kind": "poisson", "per_second": per_second, "payload": 100}
    traffic = {"left": source, "right": source}
    keys |= {"radio": standard, "relays": 2, "seconds": packets / per_second, "traffic": traffic}
    return build_scenario(keys)


def row(name: str, sides: tuple[Side, Side], unit: str, target: str, rounds: int = ROUNDS) -> Row:
    figures = [[side() for side in sides] for _ in range(rounds)]
    first, second = (f"{median(side):,.2f} {unit}" for side in zip(*figures, strict=True))
    return name, first, second, f"{median(a / b for a, b in figures):.2f}", target


def ns3_rows() -> Iterator[Row]:
    for number in CASES:
        scenario = stored_cases()[f"line-{number}"].load({"policy": "never-wait"})
        driver.program()
        sides = partial(seconds, scenario), partial(ns3_seconds_after_start, scenario)
        target = "at most 1" if scenario.standard == "802.11a" else ""
        yield row(f"Case {number}, {scenario.standard}, against ns-3", sides, "s", target)


def silence_rows() -> Iterator[Row]:
    """The same packets, 100 times as far apart. A policy is told of a silence up to a limit."""
    for standard, policy, busy in (
        ("802.11a", "never-wait", 100),
        ("802.15.4", "never-wait", 1),
        ("802.11a", "primal-dual", 100),
        ("802.11a", "primal-dual", 1),
    ):
        rates = busy / 100, busy
        sides = tuple(partial(seconds, line(standard, rate, 500, policy=policy)) for rate in rates)
        name = f"{standard}, {policy}: {rates[0]:g} against {busy} packets a second"
        yield row(name, sides, "s", "about 1")


def memory_rows() -> Iterator[Row]:
    """The peak of allocated memory, which does not vary between rounds."""
    for standard, rate in (("802.11a", 200), ("802.15.4", 10)):
        lines = [line(standard, rate, packets, policy="never-wait") for packets in (10_000, 1000)]
        seconds(lines[1])  # so that what is set up once counts on neither side
        sides = tuple(partial(kilobytes, scenario) for scenario in lines)
        yield row(f"{standard}: memory for ten times the traffic", sides, "kB", "flat", rounds=1)


PARTS: Final = {"ns3": ns3_rows, "silence": silence_rows, "memory": memory_rows}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= PARTS.keys():
        sys.exit(__doc__)
    print("| What | Measured | Against | Ratio | Target |\n| --- | ---: | ---: | ---: | --- |")
    for part in sys.argv[1:] or PARTS:
        for cells in PARTS[part]():
            print("|", " | ".join(cells), "|", flush=True)
