"""One relay's slot on counts alone: ask the policy, send, and pay.

A real relay moves packets as its scheduler says. Sweeps and audits run the scheduler by itself.
"""

from numbers import Integral
from typing import Final, Protocol, cast

from relaynet.core.built_in import SlotPolicy, class_name, is_built_in
from relaynet.core.ledger import Ledger
from relaynet.errors import RunError, origin
from relaynet.interrupts import call_policy

UNLIMITED: Final = 1_000_000_000  # the room of a node with no limit on capacity
_WORTH_SKIPPING: Final = 4  # Fewer quiet slots are quicker to run.


class Policy(Protocol):
    """Decides how many frames a relay sends. Counts go in and a count comes out."""

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int, /) -> int:
        """Return the number of frames for this slot, from 0 to min(room, max(q1, q2)).

        q1 and q2 are the queues of the left and the right flow, and include this slot's arrivals,
        a1 and a2. It is called once in every slot before the drain, OFF slots (room 0) included.
        """
        ...


class Uncoded(Protocol):
    """A policy with `codes = False`. Each of its frames carries one packet."""

    turn: int  # the flow that has the next frame

    def split(self, q1: int, q2: int, room: int) -> tuple[int, int]:
        """Return how many packets leave each queue. It is called in the drain too."""
        ...


class SendAll(SlotPolicy):
    """An end node's policy."""

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int) -> int:
        return q1 + q2 if q1 + q2 < room else room


class Scheduler:
    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.ledger = Ledger()
        self.q1 = 0
        self.q2 = 0
        self.busy = 0.0  # the share of each slot's room that it used, or 1 if packets found none
        self._codes = getattr(policy, "codes", True) or not hasattr(policy, "split")
        self._is_built_in = is_built_in(policy)

    @property
    def turn(self) -> int | None:
        """For a relay that does not code, the flow that has the next frame."""
        return None if self._codes else cast(Uncoded, self.policy).turn

    def step(self, slot: int, a1: int, a2: int, room: int, draining: bool) -> tuple[int, int]:
        """Run one slot. Return how many packets leave Q1 and Q2; those that pair up are coded."""
        # Conditionals replace min() and max() for speed: this is the inner loop of every sweep.
        q1 = self.q1 + a1
        q2 = self.q2 + a2
        if not self._codes:
            return self._step_uncoded(q1, q2, room)
        longer = q1 if q1 > q2 else q2
        frames = most = room if room < longer else longer
        if not draining:
            policy = self.policy
            if self._is_built_in and isinstance(policy, SlotPolicy):
                frames = policy.decide(q1, q2, a1, a2, room)
                assert 0 <= frames <= most
            else:
                frames = self._ask_users_policy(slot, (q1, q2, a1, a2, room), most)
        sent1 = frames if frames < q1 else q1
        sent2 = frames if frames < q2 else q2
        coded = sent1 if sent1 < sent2 else sent2
        self.q1 = q1 = q1 - sent1
        self.q2 = q2 = q2 - sent2
        ledger = self.ledger
        ledger.coded += coded
        ledger.uncoded += frames - coded
        ledger.holding += q1 + q2
        self.busy += frames / room if room else float(longer > 0)
        return sent1, sent2

    def patience(self) -> int:
        """How many quiet slots are certain to pass with nothing sent. See `SlotPolicy`."""
        policy = self.policy
        if self._is_built_in and isinstance(policy, SlotPolicy):
            return policy.patience(self.q1, self.q2)
        return 0

    def run_quiet(self, slot: int, slots: int) -> None:
        """Run this many quiet slots, after one with unlimited room. `slot` is for errors."""
        while slots > 0:
            skipped = min(self.patience(), slots) if slots >= _WORTH_SKIPPING else 0
            if skipped:
                cast(SlotPolicy, self.policy).skip(self.q1, self.q2, skipped)
                self.ledger.holding += (self.q1 + self.q2) * skipped
            else:
                self.step(slot, 0, 0, UNLIMITED, False)
            slots -= skipped or 1

    def _step_uncoded(self, q1: int, q2: int, room: int) -> tuple[int, int]:
        sent1, sent2 = cast(Uncoded, self.policy).split(q1, q2, room)
        self.q1, self.q2 = q1 - sent1, q2 - sent2
        self.ledger.uncoded += sent1 + sent2
        self.ledger.holding += self.q1 + self.q2
        self.busy += (sent1 + sent2) / room if room else float(q1 + q2 > 0)
        return sent1, sent2

    def _ask_users_policy(self, slot: int, counts: tuple[int, ...], most: int) -> int:
        try:
            frames = call_policy(self.policy.decide, *counts)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise self._blame(slot, f"raised {error!r}{origin(error)}") from error
        if type(frames) is int and 0 <= frames <= most:
            return frames
        if isinstance(frames, Integral) and 0 <= int(frames) <= most:  # a numpy integer, say
            return int(frames)
        raise self._blame(slot, f"chose {frames!r} frames, not a whole number from 0 to {most}")

    def _blame(self, slot: int, what: str) -> RunError:
        return RunError(f"in slot {slot}, policy {class_name(self.policy)} {what}")
