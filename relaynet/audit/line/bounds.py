"""Shares a time limit among the pieces of a line's traffic, and adds up their bounds."""

import time
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import chain, islice, repeat
from typing import Final

import numpy as np

from relaynet.audit.line.costs import Costs
from relaynet.audit.line.solver import Solution, Solve
from relaynet.audit.line.traffic import (
    Counts,
    Room,
    Traffic,
    never_wait_plan,
    pieces,
    replay,
    stretches,
)
from relaynet.audit.optimum import optimal_ledger

_USABLE: Final = 0.9  # of the time left, so that the solver's last answer comes before the deadline


class Bounds:
    """`lower` and `upper` are true at any moment. `tighten` brings them closer."""

    def __init__(
        self, left: Mapping[int, int], right: Mapping[int, int], rooms: Sequence[Room], costs: Costs
    ) -> None:
        """`left` and `right` map slots to the packets that reach the first relay on their way."""
        found = list(stretches(left, right, rooms, costs))
        self._costs = costs
        self._stretches = [stretch for stretch, _ in found]
        self._never_wait = [costs.total(ledgers) for _, ledgers in found]
        self._pieces = [list(pieces(stretch, costs)) for stretch in self._stretches]
        self._solutions: dict[bytes, Solution] = {}  # Pieces that are alike are solved once.
        packets = sum(left.values()), sum(right.values())
        self._fixed = costs.fixed(sum(packets))
        # No schedule holds less than never-wait, and each packet of one flow needs its own frame.
        holding = sum(int(ledger.holding) for _, ledgers in found for ledger in ledgers)
        frames = max(packets) * sum(max(saving, Fraction(0)) for saving in costs.savings)
        self._floor = max(frames + holding, _relay_by_relay(self._stretches, costs))

    def tighten(self, solve: Solve, deadline: float) -> None:
        """First solve every piece with fractions, and then those that need it in whole numbers."""
        if self._fixed + self._floor >= sum(self._never_wait):
            return
        distinct = {_key(piece): piece for piece in chain.from_iterable(self._pieces)}
        for key, piece in distinct.items():
            seconds = deadline - time.monotonic()
            if seconds <= 0 or not (found := solve(piece, self._costs, False, seconds)):
                return
            self._solutions[key] = found
        given = dict.fromkeys(sorted(distinct, key=len), 0.0)  # seconds, in the last attempt
        while waiting := [key for key in given if not self._solutions[key].is_final]:
            for done, key in enumerate(waiting):
                # Most pieces need far less than an equal share, so offer each one twice that.
                share = _USABLE * (deadline - time.monotonic()) * min(2 / (len(waiting) - done), 1)
                if share <= 2 * given[key]:  # Each attempt starts afresh, so this would add little.
                    del given[key]
                    continue
                given[key] = share
                if found := solve(distinct[key], self._costs, True, share):
                    self._solutions[key] = self._solutions[key].best_of(found)

    def lower(self) -> Fraction:
        """The solver's bounds for the first pieces, and one with no solver for the rest."""
        every = list(chain.from_iterable(self._pieces))
        # Where coding can lose, packets left over from one piece could make the next one cheaper.
        usable = every[:1] if self._costs.coding_can_lose else every
        solved = []
        for piece in usable:
            if not (found := self._solutions.get(_key(piece))):
                break
            solved.append(found.lower)
        rest = _relay_by_relay(every[len(solved) :], self._costs) if solved else 0
        return self._fixed + max(sum(solved) + rest, self._floor)

    def upper(self) -> Fraction:
        """The cost of a replay. The line starts and ends each stretch empty, so they add up."""
        total = Fraction(0)
        for stretch, parts, cost in zip(
            self._stretches, self._pieces, self._never_wait, strict=True
        ):
            if any(_key(piece) in self._solutions for piece in parts):
                line = replay(stretch, self._joined_plan(parts))
                if not line.packets:
                    cost = min(cost, self._costs.total(line.ledgers))
            total += cost
        return total

    def _joined_plan(self, parts: Sequence[Traffic]) -> Counts:
        plans, earlier = [], np.zeros(2, np.int64)
        for piece in parts:
            found = self._solutions.get(_key(piece))
            plans.append(earlier + (found.plan if found else never_wait_plan(piece)))
            earlier += piece.packets
        return np.concatenate(plans)


def _key(piece: Traffic) -> bytes:
    return piece.arrivals.tobytes() + piece.rooms.tobytes()


def _relay_by_relay(parts: Sequence[Traffic], costs: Costs) -> Fraction:
    """A lower bound on the variable cost of the last parts of the traffic, in linear time.

    Each of N relays is charged for its own frames, and for 1/N of the holding that their packets
    have had so far. That is at least its offline optimum with N times the saving, over N, for
    packets that reach it as early as they can. Leaving out silences only lowers that optimum.
    """
    if not parts:
        return Fraction(0)
    left, right = np.concatenate([part.arrivals for part in parts]).T.tolist()
    total, relays = Fraction(0), costs.relays
    for i, saving in enumerate(costs.savings):
        arrivals = zip(_delayed(left, i), _delayed(right, relays - 1 - i), strict=True)
        rooms = chain.from_iterable(part.rooms[:, i].tolist() for part in parts)
        price = relays * max(saving, Fraction(0))
        ledger = optimal_ledger(arrivals, rooms, float(price))
        total += (price * ledger.frames + int(ledger.holding)) / relays
    return costs.round_up(total)


def _delayed(counts: list[int], slots: int) -> Iterator[int]:
    """A stretch ends well after its last packet has crossed the line, so none is cut off."""
    return islice(chain(repeat(0, slots), counts), len(counts))
