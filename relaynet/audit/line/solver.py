"""Solves one piece of traffic, in a process that can be ended at the deadline.

HiGHS may overrun its time limit, does not heed Ctrl-C, and can print to standard output.
"""

import multiprocessing
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from multiprocessing.connection import Connection
from typing import Final, NamedTuple, cast

import numpy as np

from relaynet.audit.line.costs import Costs
from relaynet.audit.line.traffic import (
    AT_ONCE,
    Counts,
    Traffic,
    long_silence,
    never_wait_plan,
    replay,
)

# Fractions of a packet are rounded up from each of these in turn, and the cheapest plan is kept.
_ROUND_UP_FROM: Final = (0.99, 0.6, 0.4, 0.01)
_TICK_SECONDS: Final = 0.1


class Solution(NamedTuple):
    """The costs are variable ones, for the piece's own packets and slots."""

    lower: Fraction
    plan: Counts
    score: Fraction  # what the plan cost in a replay, plus a charge for packets left in the line
    is_final: bool  # More time would not improve it.

    def best_of(self, other: "Solution") -> "Solution":
        lower = max(self.lower, other.lower)
        best = other if other.score < self.score else self
        return Solution(lower, best.plan, best.score, other.is_final or lower >= best.score)


# Takes a piece, whether frames must be whole, and a time limit. None means no answer in time.
Solve = Callable[[Traffic, Costs, bool, float], Solution | None]


def solve(piece: Traffic, costs: Costs, whole: bool, seconds: float) -> Solution | None:
    from relaynet.audit.line.program import Program  # Only the worker need wait for SciPy to load.

    program = Program(piece, costs)
    answer = program.solve_whole(seconds) if whole else program.solve_relaxed(seconds)
    if not answer:
        return None
    lower, sent, is_final = answer
    plans = [never_wait_plan(piece)]
    for fraction in _ROUND_UP_FROM:
        plan = np.floor(sent + 1 - fraction).astype(np.int64)
        if (plan[-1] < piece.packets).any():  # The program left packets behind to dodge their cost.
            plan[-min(long_silence(costs), len(piece) // 2) :] = AT_ONCE
        if not np.array_equal(plan, plans[-1]):
            plans.append(plan)
    lines = [replay(piece, plan) for plan in plans]
    paid = [costs.variable(line.ledgers) for line in lines]
    scores = [cost + costs.passage * line.packets for cost, line in zip(paid, lines, strict=True)]
    lower, score = costs.round_up(lower), min(scores)
    if lower > min(paid):  # A replay has proved the solver wrong.
        lower = Fraction(0)
    return Solution(lower, plans[scores.index(score)], score, is_final or lower >= score)


@contextmanager
def solver_process(deadline: float, tick: Callable[[], object]) -> Iterator[Solve]:
    """Yield `solve`, cut off at `deadline` on the monotonic clock. It calls `tick` as it waits."""

    def solve_in_time(piece: Traffic, costs: Costs, whole: bool, seconds: float) -> Solution | None:
        try:
            to_worker.send((piece, costs, whole, seconds))
            while (left := deadline - time.monotonic()) > 0:
                tick()
                if to_worker.poll(min(left, _TICK_SECONDS)):
                    return cast(Solution | None, to_worker.recv())
        except (EOFError, ConnectionError):
            warnings.warn("the solver's process died; the bounds are those so far", stacklevel=1)
        return None

    context = multiprocessing.get_context("spawn")
    to_worker, to_parent = context.Pipe()
    worker = context.Process(target=_serve, args=(to_parent,))
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # The worker inherits this.
    try:
        worker.start()
    finally:
        signal.signal(signal.SIGINT, handler)
        to_parent.close()
    try:
        yield solve_in_time
    finally:
        worker.kill()
        worker.join()
        to_worker.close()


def _serve(to_parent: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    with suppress(EOFError, ConnectionError, MemoryError):
        while True:
            to_parent.send(solve(*to_parent.recv()))
