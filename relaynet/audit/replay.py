"""What a policy pays at one relay, on arrivals and rooms that are already known."""

from collections.abc import Iterable
from itertools import chain, repeat

from relaynet.audit.optimum import Arrivals
from relaynet.core.drain import gives_up_in
from relaynet.core.ledger import Ledger
from relaynet.core.scheduler import Policy, Scheduler


def replay(
    policy: Policy, arrivals: Arrivals, rooms: Iterable[int], last_slot: int, drain_limit: int
) -> Ledger | None:
    """Run until the queues are empty for good. None means that the drain left packets stuck."""
    scheduler = Scheduler(policy)
    moved = last_slot
    slots = zip(chain(arrivals, repeat(None)), rooms, strict=False)
    for slot, (arrived, room) in enumerate(slots, 1):
        if arrived is None:
            if not (scheduler.q1 or scheduler.q2):
                return scheduler.ledger
            if slot > gives_up_in(moved, last_slot, drain_limit):
                break
        a1, a2 = arrived or (0, 0)
        scheduler.step(slot, a1, a2, room, slot > last_slot)
        if slot > last_slot and (room or arrived):
            moved = slot
    return None
