"""How long a station keeps a lone packet, in the hope of a partner.

A policy counts in slots, and a radio has none. So a policy runs *beside* the relay, on counts of
its own and with unlimited room, and the relay keeps as many packets of a flow as the policy has.

- The policy's slot ends when a new packet is queued, which is then that slot's one arrival, or else
  one slot's time after the last ended. So it answers each arrival at once.
- While it keeps nothing, it is told of quiet slots only at the next arrival, and of a limited
  number in a row. A long silence then costs no time.

`never-wait` and `timeout` need none of that, since a hold can be timed to the tick.
"""

from msgspec import Struct

from relaynet.core.line import LEFT, RIGHT
from relaynet.core.radio.messages import NEVER
from relaynet.core.scheduler import UNLIMITED, Scheduler


class PolicySlots(Struct):
    ended_at: int = 0  # when the policy's last slot ended
    kept: tuple[int, int] = (0, 0)


class PolicyBeside:
    def __init__(self, scheduler: Scheduler, slot_ticks: int, cost: float) -> None:
        self._scheduler = scheduler
        self._slot_ticks = slot_ticks
        self._most_quiet = 100 + int(20 * max(cost, 0))

    def next_step(self, slots: PolicySlots) -> int:
        return NEVER if slots.kept == (0, 0) else slots.ended_at + self._slot_ticks

    def arrive(self, slots: PolicySlots, now: int, flow: int) -> None:
        quiet = (now - 1 - slots.ended_at) // self._slot_ticks
        for _ in range(min(quiet, self._most_quiet)):
            self.end_slot(slots, now)
        self.end_slot(slots, now, int(flow == LEFT), int(flow == RIGHT))

    def end_slot(self, slots: PolicySlots, now: int, a1: int = 0, a2: int = 0) -> None:
        scheduler = self._scheduler
        scheduler.q1, scheduler.q2 = slots.kept
        scheduler.step(now // self._slot_ticks + 1, a1, a2, UNLIMITED, draining=False)
        slots.ended_at, slots.kept = now, (scheduler.q1, scheduler.q2)
