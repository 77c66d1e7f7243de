"""The fractional algorithms of Hsu's paper (arXiv 1911.08078), with primal and dual solutions.

Packets of the left flow may wait; those of the right flow leave at once, and capacity is unlimited.
Arrivals are counts for slots 1, 2, and so on, and none follow the last. Packets are numbered from
0 in order of arrival, and whatever is indexed by slot is a dict that leaves its zeros out.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from numbers import Integral

from relaynet.errors import InputError
from relaynet.limits import MAX_COST
from relaynet.policies.variables import levels

BySlot = dict[int, float]


@dataclass(frozen=True)
class OneSidedSolution:
    x: float  # packets sent uncoded
    z: BySlot  # packets held
    w: BySlot  # the dual variables
    primal: float  # the two objective values; the optimum lies between them
    dual: float


@dataclass(frozen=True)
class TwoSidedSolution:
    """As `OneSidedSolution`, but with each variable once for each packet."""

    x: list[float]
    z: list[BySlot]
    w: list[BySlot]
    primal: float
    dual: float


def constraint_sets(left: Sequence[int], right: Sequence[int], slots: int) -> list[range]:
    """Algorithm 3. For each left packet i, the slots t up to `slots` in which i is in I(t).

    A packet joins I when it arrives, and each right packet takes the newest one out.
    """
    _check_counts(left=left, right=right, slots=[slots])
    spans: list[range] = []
    members: list[int] = []
    arrivals = zip_longest(left, right, fillvalue=0)
    for slot, (a1, a2) in zip(range(1, slots + 1), arrivals, strict=False):
        members += range(len(spans), len(spans) + a1)
        spans += [range(slot, slots + 1)] * a1
        for _ in range(min(a2, len(members))):
            newest = members.pop()
            spans[newest] = range(spans[newest].start, slot)
    return spans


def two_sided_primal_dual(
    left: Sequence[int], right: Sequence[int], cost: float
) -> TwoSidedSolution:
    """Algorithm 4: both flows arrive at any time. Each variable grows while it is in I."""
    values = _levels(cost)
    updates = [span[: len(values) - 1] for span in lasting_spans(left, right, cost)]
    x = [values[len(slots)] for slots in updates]
    z = [{slot: 1 - values[done] for done, slot in enumerate(slots)} for slots in updates]
    w = [dict.fromkeys(slots, 1.0) for slots in updates]
    primal = cost * math.fsum(x) + math.fsum(value for held in z for value in held.values())
    return TwoSidedSolution(x, z, w, primal, dual=float(sum(map(len, updates))))


def one_sided_primal_dual(packets: int, right: Sequence[int], cost: float) -> OneSidedSolution:
    """Algorithm 1: all the left flow's `packets` are there in slot 1.

    This is Algorithm 4 on a single burst, with the packets' variables added up. The dual objective
    is the same too, since it weighs w(t) by the size of I(t).
    """
    _check_counts(packets=[packets])
    each = two_sided_primal_dual([packets], right, cost)
    z: BySlot = {}
    for held in each.z:
        z |= {slot: z.get(slot, 0) + value for slot, value in held.items()}
    return OneSidedSolution(math.fsum(each.x), z, dict.fromkeys(z, 1.0), each.primal, each.dual)


def lasting_spans(left: Sequence[int], right: Sequence[int], cost: float) -> list[range]:
    """The constraint sets, up to ceil(C) slots after the last slot of arrivals."""
    return constraint_sets(left, right, max(len(left), len(right)) + math.ceil(cost))


def _levels(cost: float) -> tuple[float, ...]:
    if not 1 <= cost <= MAX_COST:
        raise InputError(f"cost: the update rule needs C from 1 to {MAX_COST}, not {cost!r}")
    return levels(cost)


def _check_counts(**named: Iterable[object]) -> None:
    for name, counts in named.items():
        for count in counts:
            if not isinstance(count, int | Integral) or int(count) < 0:
                raise InputError(f"{name}: {count!r} is not a whole number from 0 up")
