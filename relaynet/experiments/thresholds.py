"""Exhaustive search for the best thresholds on a line, with every candidate run side by side.

An array has a row for each relay and a column for each candidate, so one slot of all candidates is
a dozen numpy operations. The tests check that the costs equal those of `policies.threshold` under
the scheduler.
"""

import math
from itertools import count
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaynet.core.ledger import tidy
from relaynet.core.line import LEFT, RIGHT
from relaynet.errors import InputError
from relaynet.limits import MAX_BURST
from relaynet.scenario.features import BASIC, features
from relaynet.scenario.schema import Scenario
from relaynet.sim.counts import Source

Array = NDArray[np.signedinteger[Any]]

SUPPORTS: Final = BASIC
MAX_LIMITS: Final = 4_000_000  # candidates times queues
_BLOCK: Final = 256  # slots tallied in narrow integers, which are several times faster


class Best(NamedTuple):
    limits: list[tuple[int, int]]  # `left` and `right` for relays 1, 2, and so on
    total_cost: float


def best_thresholds(scenario: Scenario, shared: bool = True) -> Best:
    """The limits from 0 to C that cost least on this scenario's own traffic and seed.

    With `shared`, all relays have one pair. Otherwise each queue has a limit of its own.
    """
    limits = candidates(scenario, shared)
    costs = total_costs(scenario, limits)
    best = int(costs.argmin())
    pairs = [(left, right) for left, right in limits[:, :, best].T.tolist()]
    return Best(pairs, tidy(float(costs[best])))


def candidates(scenario: Scenario, shared: bool) -> Array:
    """Every choice of limits, indexed by flow, relay and candidate."""
    relays = scenario.relays
    choices = [max(math.floor(scenario.prices(r).saving), 0) + 1 for r in scenario.relay_ids]
    shape = 2 * ([max(choices)] if shared else choices)
    total = math.prod(shape)
    if 2 * relays * total > MAX_LIMITS:
        raise InputError("too many thresholds to search; share them, or lower `cost` or `relays`")
    return np.broadcast_to(np.indices(shape).reshape(2, -1, total), (2, relays, total))


def total_costs(scenario: Scenario, limits: Array) -> NDArray[np.float64]:
    """The line's total cost under each candidate. The scenario's own policies play no part."""
    if unsupported := features(scenario) - SUPPORTS:
        raise InputError(
            f"the threshold search does not support {', '.join(sorted(unsupported))}; "
            "it needs the paper's model, without OFF slots or loss"
        )
    frames, holding, packets = _run(scenario, limits)
    costs = np.zeros(limits.shape[-1])
    for row, relay in enumerate(scenario.relay_ids):
        prices, coded = scenario.prices(relay), packets - frames[row]
        costs += coded * prices.coded + (frames[row] - coded) * prices.uncoded + holding[row]
    return costs


def _run(scenario: Scenario, limits: Array) -> tuple[Array, Array, int]:
    """Each relay's frames and holding, and the packets that passed through it."""
    line = _Lines(limits, scenario.full_room)
    totals = np.zeros(line.tally.shape, np.int64)
    sources = Source(scenario, LEFT), Source(scenario, RIGHT)
    last_slot, packets = scenario.last_slot, 0
    for slot, left, right in zip(count(1), *sources, strict=False):
        if slot == last_slot + 1:
            line.limits.fill(0)  # the drain
        line.step(left, right)
        packets += left + right
        is_over = slot > last_slot and line.is_empty()
        if is_over or slot % _BLOCK == 0:
            totals += line.tally
            line.tally.fill(0)
        if is_over:
            break
    return totals[0], totals[1] + totals[2], packets


class _Lines:
    """One line for each candidate. Every operation is in place, on views that are made once."""

    def __init__(self, limits: Array, room: int) -> None:
        _, relays, total = limits.shape
        # No neighbour sends more than there is room for, so no queue ends a slot over its limit.
        top = int(limits.max())
        most = min(room, MAX_BURST + relays * top)
        kind = np.min_scalar_type(-_BLOCK * (top + most + 1))
        self.limits = limits.astype(kind, order="C")
        self.tally = np.zeros((3, relays, total), kind)  # frames, and holding in Q1 and in Q2
        self._queues = np.zeros((2, relays, total), kind)
        self._spare = np.zeros_like(self._queues)
        self._frames = np.zeros((relays, total), kind)
        self._room = np.full_like(self._frames, most)
        # Row k is the link from node k to node k + 1, with what is on its way in each direction.
        self._air = rightwards, leftwards = np.zeros((2, relays + 1, total), kind)
        self._views = (
            *(*self._queues, *self._spare, self.tally[0], self.tally[1:]),
            *(rightwards[:-1], leftwards[1:], rightwards[1:], leftwards[:-1]),
            *(rightwards[0], leftwards[-1]),
        )

    def step(self, left: int, right: int) -> None:
        """Run one slot, in which the end nodes send `left` and `right`."""
        q1, q2, over1, over2, all_frames, holding, a1, a2, sent1, sent2, first, last = self._views
        frames = self._frames
        q1 += a1
        q2 += a2
        np.subtract(self._queues, self.limits, out=self._spare)
        np.minimum(q1, q2, out=frames)
        np.maximum(frames, over1, out=frames)
        np.maximum(frames, over2, out=frames)
        np.minimum(frames, self._room, out=frames)
        q1 -= np.minimum(frames, q1, out=sent1)
        q2 -= np.minimum(frames, q2, out=sent2)
        all_frames += frames
        holding += self._queues
        first.fill(left)
        last.fill(right)

    def is_empty(self) -> bool:
        return not (self._queues.any() or self._air.any())
