"""One node's running totals, taken at chosen slots: the *edges*, of which the first is 0.

The difference between two edges gives a mean queue, or a share of OFF slots, for the slots between
them. So one series serves for the whole run in coarse steps and for a window slot by slot.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, count, islice, pairwise, repeat
from operator import not_
from typing import Final

from msgspec import Struct

from relaynet.core.records import Cause
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.schema import Scenario

Columns = dict[str, Sequence[int]]

_LOGGED: Final = ("q1", "q2", "coded", "uncoded", "holding")
_FAULTS: Final = ("off", "lossy_left", "lossy_right", "outage")


class Counts(Struct, gc=False):
    """The fields of a log's record that are totalled. Skipping the rest is much faster."""

    slot: int
    q1: int = 0
    q2: int = 0
    coded: int = 0
    uncoded: int = 0
    holding: float = 0  # a whole number, except in a station's log


def logged_totals(records: Iterable[Counts], edges: Sequence[int]) -> Columns:
    return dict(zip(_LOGGED, zip(*_logged_rows(iter(records), edges), strict=True), strict=True))


def fault_totals(scenario: Scenario, node: int, edges: Sequence[int]) -> Columns:
    """Faults come from the scenario, because the log of an idle node does not show them.

    A link is lossy in a slot if a frame sent to the node over it would then be lost.
    """
    conditions = NodeConditions(scenario, node)
    senders = scenario.topology.neighbours[node]
    causes = [_loss_causes(scenario, conditions, sender, node) for sender in senders]
    sides = ["lossy_left" if sender < node else "lossy_right" for sender in senders]
    # On a shared medium, a slot without room may only be another node's turn.
    is_off = map(conditions.is_off, count(1)) if scenario.mac else map(not_, conditions.rooms())
    slots = zip(is_off, *causes, strict=False)
    totals = {fault: [0] for fault in _FAULTS}
    for before, edge in pairwise(edges):
        for column in totals.values():
            column.append(column[-1])
        for (off, *lost), times in Counter(islice(slots, edge - before)).items():
            for fault in (
                {"outage"} if "outage" in lost else {*compress(["off", *sides], [off, *lost])}
            ):
                totals[fault][-1] += times
    return {fault: column for fault, column in totals.items() if column[-1]}


def _logged_rows(records: Iterator[Counts], edges: Sequence[int]) -> Iterator[Sequence[int]]:
    q1 = q2 = 0
    latest, coming = Counts(slot=0), next(records, None)
    for edge in edges:
        while coming and coming.slot <= edge:
            q1 += coming.q1
            q2 += coming.q2
            latest, coming = coming, next(records, None)
        yield q1, q2, latest.coded, latest.uncoded, int(latest.holding)


def _loss_causes(
    scenario: Scenario, conditions: NodeConditions, sender: int, node: int
) -> Iterator[Cause | None]:
    links = [
        *((loss.sender, loss.receiver) for loss in scenario.loss),
        *((injection.sender, injection.node) for injection in scenario.injected),
    ]
    if (sender, node) in links or any(outage.node == node for outage in scenario.outage):
        return (conditions.loss_cause(sender, slot, 0) for slot in count(1))
    return repeat(None)  # No fault can lose a frame here, so skip the work for each slot.
