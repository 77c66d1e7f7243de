"""Counts alone and the threshold search against SimPy, and how a sweep grows with its slots.

Run it as `python -m tools.benchmarks.counts`. The two sides of each row take turns, and every
figure is a median. Times are CPU time on one core.
"""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any, Final, TypeVar

from relaynet.experiments.sweep.grid import plan
from relaynet.experiments.sweep.runs import run_sweep
from relaynet.experiments.thresholds import best_thresholds, candidates
from relaynet.rundir.summarise import line_figures
from relaynet.scenario.loading import build_scenario
from relaynet.scenario.schema import Scenario
from relaynet.sim.counts import run_counts
from relaynet.sim.headers import run_headers
from relaynet.sim.memory import run_nodes
from tools.benchmarks.simpy_line import SimPyLine

T = TypeVar("T")
Row = tuple[str, str, str, str, str]

ROUNDS: Final = 5
SLOTS: Final = 5_000


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    result = work()
    return result, time.process_time() - start


def peak_kilobytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1000


def line(relays: int, **keys: Any) -> Scenario:
    return build_scenario({"relays": relays, "slots": SLOTS} | keys)


def counts_row(relays: int, policy: str) -> Row:
    scenario = line(relays, policy=policy)
    rates = []
    for _ in range(ROUNDS):
        totals, ours = timed(partial(run_counts, scenario))
        ledgers, theirs = timed(SimPyLine(scenario).run)
        assert [relay.ledger for relay in totals[1:-1]] == ledgers, "SimPy's ledgers differ"
        rates.append((relays * SLOTS / ours, relays * SLOTS / theirs))
    return _rates_row(f"Counts alone, {policy}, {relays} relays", rates, target=5)


def headers_row(name: str, **keys: Any) -> Row:
    scenario = line(3, **keys)
    rates = []
    for _ in range(ROUNDS):
        (quick, ours), (real, theirs) = (
            timed(partial(f, scenario)) for f in (run_headers, run_nodes)
        )
        assert line_figures(scenario, quick) == line_figures(scenario, real), "the figures differ"
        rates.append((3 * SLOTS / ours, 3 * SLOTS / theirs))
    return _rates_row(f"Headers alone, {name}", rates, target=4, against="the real nodes")


def search_row(relays: int, shared: bool) -> Row:
    """SimPy runs only the winner; it would take as long for each of the other candidates."""
    scenario = line(relays)
    tried = candidates(scenario, shared).shape[-1]
    rates = []
    for _ in range(ROUNDS):
        best, ours = timed(partial(best_thresholds, scenario, shared))
        policies = {
            str(relay): {"policy": {"name": "threshold", "left": left, "right": right}}
            for relay, (left, right) in enumerate(best.limits, 1)
        }
        ledgers, theirs = timed(SimPyLine(line(relays, relay=policies)).run)
        cost = sum(ledger.total_cost(scenario.prices(k)) for k, ledger in enumerate(ledgers, 1))
        assert cost == best.total_cost, "SimPy's cost differs"
        rates.append((tried * relays * SLOTS / ours, relays * SLOTS / theirs))
    kind = "shared" if shared else "per-queue"
    name = f"Threshold search, {relays} relays, {tried:,} choices of {kind} limits"
    return _rates_row(name, rates, target=500)


def sweep_rows() -> Iterator[Row]:
    """The runs alone: start-up would flatter the time, and the plot would hide the memory."""
    for what, measure, rounds, unit, target in (
        ("time", _seconds, ROUNDS, "s", "at most 11"),
        ("peak of allocated memory", _kilobytes, 1, "kB", "flat"),  # It does not vary.
    ):
        figures = [(measure(10 * SLOTS), measure(SLOTS)) for _ in range(rounds)]
        long, short = (f"{median(side):,.2f} {unit}" for side in zip(*figures, strict=True))
        name = f"Sweep, {10 * SLOTS:,} slots against {SLOTS:,}: {what}"
        yield name, long, short, f"{median(a / b for a, b in figures):.2f}", target


def _sweep(slots: int) -> None:
    points = plan(lambda keys: line(3, slots=slots, **keys), {"cost": [5, 10]}, seeds=1)
    assert all(row.status == "complete" for row in run_sweep(points, seeds=1, jobs=1))


def _seconds(slots: int) -> float:
    return timed(partial(_sweep, slots))[1]


def _kilobytes(slots: int) -> float:
    return peak_kilobytes(partial(_sweep, slots))


def _rates_row(
    name: str, rates: list[tuple[float, float]], target: int, against: str = "SimPy"
) -> Row:
    ours, theirs = (f"{median(side):,.0f}" for side in zip(*rates, strict=True))
    ratio = median(a / b for a, b in rates)
    return (
        f"{name}: relay-slots/s against {against}",
        ours,
        theirs,
        f"{ratio:,.1f}",
        f"at least {target}",
    )


def rows() -> Iterator[Row]:
    yield "What", "Measured", "Against", "Ratio", "Target"
    yield "---", "---:", "---:", "---:", "---"
    for policy in ("primal-dual", "optimized-threshold"):
        for relays in (3, 8):
            yield counts_row(relays, policy)
    yield headers_row("10% loss", loss=0.1)
    yield headers_row("csma, buffer 8", mac="csma", buffer=8)
    yield search_row(2, shared=False)
    yield search_row(8, shared=True)
    yield from sweep_rows()


if __name__ == "__main__":
    for row in rows():
        print("|", " | ".join(row), "|", flush=True)
