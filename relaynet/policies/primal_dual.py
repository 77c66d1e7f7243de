"""Hsu's randomized online scheduler (arXiv 1911.08078). docs/theory/model.md gives the reading.

Each waiting packet has a variable that grows from 0 to 1 over floor(C) updates. A partner takes the
newest variable off the stack. An uncoded frame is owed each time the sum x of all growth passes
u, u + 1, u + 2, and so on. The stack only sets the number of frames; the real queues stay FIFO.
"""

from dataclasses import dataclass
from typing import Literal

from mypy_extensions import mypyc_attr

from relaynet.core.built_in import FOREVER, SlotPolicy
from relaynet.policies.variables import ONE, Variables

Wait = Literal["both", "left", "right"]


@mypyc_attr(allow_interpreted_subclasses=True)
@dataclass
class PrimalDual(SlotPolicy):
    """Make one with `PrimalDual.new`."""

    variables: Variables
    gap: int  # how far x must grow before another frame is owed, within the variables' error
    wait: Wait
    owed: int = 0  # uncoded frames that are due, and not yet sent

    @classmethod
    def new(cls, cost: float, u: float, wait: Wait = "both") -> "PrimalDual":
        """For C > 1; below that, waiting never pays."""
        return cls(Variables(cost), min(round(u * ONE), ONE - 1), wait)

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int) -> int:
        if self.wait == "both":
            forced, surplus = (q2, q1 - q2) if q1 > q2 else (q1, q2 - q1)
            if a1 != a2:  # Equal arrivals pair up with each other, and change nothing.
                self._pair_up(q1 - a1 - q2 + a2, a1, a2)
        else:
            waiting, arrived, urgent = (q1, a1, q2) if self.wait == "left" else (q2, a2, q1)
            forced = min(urgent, room)
            surplus = max(waiting - forced, 0)
            self.variables.push(arrived)
            self.variables.pop(forced)
        if room > forced and self.variables.stack:
            self._update()
        if self.owed > surplus:
            self.owed = surplus
        if room <= forced:
            return room
        uncoded = self.owed if self.owed < room - forced else room - forced
        self.owed -= uncoded
        return forced + uncoded

    def patience(self, q1: int, q2: int) -> int:
        return self.variables.updates_within(self.gap) if q1 or q2 else FOREVER

    def skip(self, q1: int, q2: int, slots: int) -> None:
        # With no packet to send, a frame that falls due is not owed.
        self.gap = (self.gap - self.variables.skip(slots)) % ONE

    def _pair_up(self, balance: int, a1: int, a2: int) -> None:
        """Take in a slot's arrivals, given Q1 - Q2 before them."""
        left_waits = balance > 0 if balance else a1 > a2
        surplus, same, other = (balance, a1, a2) if left_waits else (-balance, a2, a1)
        if same > other:
            self.variables.push(same - other)
            return
        paired = min(other - same, surplus)
        self.variables.pop(paired)
        self.owed = min(self.owed, surplus - paired)
        if other - same > paired:  # The waiting side has flipped.
            self.variables.push(other - same - paired)

    def _update(self) -> None:
        variables = self.variables
        gap = self.gap - variables.update()
        # Use the exact sum only where its rounding error could change whether a frame is owed.
        if (error := variables.error) and not error <= gap % ONE < ONE - error:
            gap -= variables.correct()
        if not 0 <= gap < ONE:
            self.owed -= gap // ONE
            gap %= ONE
        self.gap = gap
