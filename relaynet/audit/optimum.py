"""The least that one relay could have paid, had it known its arrivals and rooms in advance.

docs/theory/guarantees.md states the problem. It needs no LP solver, for three reasons.

1. No schedule gets a packet out sooner than never-wait. So every schedule is never-wait with some
   packets held back to share a frame with a later one of the other flow. That saves C, costs the
   slots between the two, and needs no room that never-wait did not use.
2. Count never-wait's uncoded frames, up for the left flow and down for the right. Each frame takes
   that count across a *level*. There is a best set of pairs in which each pair is two successive
   crossings of one level.
3. The crossings of one level form a chain, in which each may pair with the one before or after it.
   What the newest adds to the chain's saving depends only on what the one before it added.

Time is linear in slots and packets. Memory is that of the packets of the last C slots.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import NamedTuple

from relaynet.core.ledger import Ledger
from relaynet.core.line import LEFT, OPPOSITE, RIGHT
from relaynet.core.scheduler import Scheduler
from relaynet.errors import RunError
from relaynet.policies.threshold import Threshold

Arrivals = Iterable[tuple[int, int]]  # (a1, a2) for slots 1, 2, and so on


class _Crossing(NamedTuple):
    """An uncoded frame of never-wait, and what it added to the best pairing of its level."""

    slot: int
    pairs: int
    holding: int


def optimal_ledger(arrivals: Arrivals, rooms: Iterable[int], cost: float) -> Ledger:
    """The ledger of a cheapest schedule. `cost` is the policy's C, and may be 0 or less."""
    never_wait = Scheduler(Threshold(0, 0))
    # For each flow, the levels that it was the last to cross. The nearest is on top.
    crossed: tuple[deque[_Crossing], deque[_Crossing]] = (deque(), deque())
    pairs = holding = 0
    for slot, flow in _uncoded_frames(never_wait, arrivals, rooms):
        own, other = crossed[flow], crossed[OPPOSITE[flow]]
        crossing = _cross(slot, other.pop() if other else None, cost)
        pairs += crossing.pairs
        holding += crossing.holding
        own.append(crossing)
        while own and slot - own[0].slot >= cost:  # too long ago to be worth waiting from
            own.popleft()
    paid = never_wait.ledger
    return Ledger(paid.coded + pairs, paid.uncoded - 2 * pairs, paid.holding + holding)


def _cross(slot: int, before: _Crossing | None, cost: float) -> _Crossing:
    """Pair with the level's last crossing, if that gains more than undoing its earlier pairing."""
    if before:
        pairs, holding = 1 - before.pairs, slot - before.slot - before.holding
        if pairs * cost > holding:
            return _Crossing(slot, pairs, holding)
    return _Crossing(slot, 0, 0)


def _uncoded_frames(
    never_wait: Scheduler, arrivals: Arrivals, rooms: Iterable[int]
) -> Iterator[tuple[int, int]]:
    """Run never-wait until it is empty, and yield the slot and flow of each uncoded frame."""
    for slot, (arrived, room) in enumerate(zip_longest(arrivals, rooms), 1):
        if arrived is None and not (never_wait.q1 or never_wait.q2):
            return
        if room is None:
            break
        a1, a2 = arrived or (0, 0)
        sent1, sent2 = never_wait.step(slot, a1, a2, room, True)
        for _ in range(abs(sent1 - sent2)):
            yield slot, LEFT if sent1 > sent2 else RIGHT
    else:
        if not (never_wait.q1 or never_wait.q2):
            return
    raise RunError("the rooms end before every packet can have left")
