"""What reaches a line's relays, split at long silences into problems of their own."""

import math
from array import array
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Final

import numpy as np
from numpy.typing import NDArray

from relaynet.audit.line.costs import Costs
from relaynet.core.ledger import Ledger
from relaynet.core.scheduler import Scheduler

Counts = NDArray[np.int64]
Room = Callable[[int], int]  # a relay's room in a slot; the slots are asked in rising order

AT_ONCE: Final = 2**60  # more packets than any relay has, so that all it has are due
# A piece has at most this many slots, over the square of the relays. Its LP then takes seconds.
_PIECE_SIZE: Final = 40_000


@dataclass(frozen=True)
class Traffic:
    """Successive slots, one to a row."""

    arrivals: Counts  # left packets at the first relay, and right packets at the last
    rooms: Counts  # a column for each relay

    def __len__(self) -> int:
        return len(self.rooms)

    def __getitem__(self, slots: slice) -> "Traffic":
        return Traffic(self.arrivals[slots], self.rooms[slots])

    @property
    def packets(self) -> Counts:
        """By flow."""
        totals: Counts = self.arrivals.sum(axis=0)
        return totals


class Relays:
    """A line on counts alone. It has the nodes' own schedulers, which refuse an illegal move."""

    def __init__(self, relays: int) -> None:
        self._followers = [_Follower() for _ in range(relays)]
        self._schedulers = [Scheduler(follower) for follower in self._followers]
        self._sent = [(0, 0)] * relays  # in the last slot, by flow
        self.packets = 0  # that the last relay on their way has yet to send

    @property
    def ledgers(self) -> list[Ledger]:
        return [scheduler.ledger for scheduler in self._schedulers]

    def step(
        self, left: int, right: int, rooms: Sequence[int], due: Sequence[Sequence[int]]
    ) -> None:
        """`due` has, for each relay and flow, the packets that it should have sent by now."""
        heard = [(left, 0), *self._sent, (0, right)]
        for i, scheduler in enumerate(self._schedulers):
            a1, a2 = heard[i][0], heard[i + 2][1]
            if a1 or a2 or scheduler.q1 or scheduler.q2:
                self._followers[i].due = due[i]
                self._sent[i] = scheduler.step(0, a1, a2, rooms[i], False)
            else:
                self._sent[i] = 0, 0
        self.packets += left + right - self._sent[-1][0] - self._sent[0][1]


class _Follower:
    """A policy that sends the fewest frames that keep it up with a plan."""

    def __init__(self) -> None:
        self.due: Sequence[int] = (0, 0)
        self._arrived1 = self._arrived2 = 0

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int) -> int:
        self._arrived1 += a1
        self._arrived2 += a2
        overdue1 = self.due[0] - (self._arrived1 - q1)
        overdue2 = self.due[1] - (self._arrived2 - q2)
        return min(room, max(min(overdue1, q1), min(overdue2, q2), 0))


def replay(traffic: Traffic, plan: Counts) -> Relays:
    """`plan[t, i, flow]` is the packets that relay i should have sent by the end of row t."""
    relays = Relays(traffic.rooms.shape[1])
    for arrivals, rooms, due in zip(traffic.arrivals, traffic.rooms, plan, strict=True):
        left, right = arrivals.tolist()
        if left or right or relays.packets:
            relays.step(left, right, rooms.tolist(), due.tolist())
    return relays


def never_wait_plan(traffic: Traffic) -> Counts:
    return np.full((*traffic.rooms.shape, 2), AT_ONCE)


def longest_piece(costs: Costs) -> int:
    return max(_PIECE_SIZE // costs.relays**2, 4 * costs.relays)


def long_silence(costs: Costs) -> int:
    """To hold a packet through this many slots costs more than to send it alone all the way.

    The bounds are true whatever this is. It decides only whether they can meet.
    """
    return min(math.ceil(costs.passage) + costs.relays + 1, longest_piece(costs))


def stretches(
    left: Mapping[int, int], right: Mapping[int, int], rooms: Sequence[Room], costs: Costs
) -> Iterator[tuple[Traffic, list[Ledger]]]:
    """Each stretch of the traffic, and what never-wait pays for it. Other slots are not visited.

    A stretch goes from an arrival until never-wait has left the line empty for a long silence.
    """
    coming = deque(sorted(left.keys() | right.keys()))
    silence, at_once = long_silence(costs), [(AT_ONCE, AT_ONCE)] * costs.relays
    # Where coding can lose, only the first piece gives a lower bound, so let it cover all it can.
    unsplit_until = coming[0] + longest_piece(costs) if coming and costs.coding_can_lose else 0
    while coming:
        relays, rows, end = Relays(costs.relays), array("q"), 0
        for slot in count(coming[0]):
            arrived, room = (left.get(slot, 0), right.get(slot, 0)), [r(slot) for r in rooms]
            rows.extend((*arrived, *room))
            if any(arrived):
                coming.popleft()
            if any(arrived) or relays.packets:
                relays.step(*arrived, room, at_once)
                end = slot + silence
            is_over = slot >= end and not relays.packets
            if is_over and not (coming and coming[0] < unsplit_until):
                break
        table = np.frombuffer(rows, np.int64).reshape(-1, 2 + costs.relays)
        yield Traffic(table[:, :2], table[:, 2:]), relays.ledgers


def pieces(stretch: Traffic, costs: Costs) -> Iterator[Traffic]:
    """Cut a stretch that is too long to solve, each time after the longest pause within reach."""
    longest = longest_piece(costs) + long_silence(costs)
    while len(stretch) > longest:
        half = longest // 2
        busy = half + np.flatnonzero(stretch.arrivals[half:longest].any(axis=1))
        cut = int(busy[np.diff(busy, prepend=half).argmax()]) if len(busy) else longest
        yield stretch[:cut]
        stretch = stretch[cut:]
    yield stretch
