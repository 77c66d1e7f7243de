"""802.15.4 at 2.4 GHz: unslotted CSMA-CA, with acknowledged frames.

- A node backs off for a random time, which runs on while the medium is busy, and then checks the
  channel. If it is clear, the node turns its radio round and sends. If not, it backs off for
  longer.
- While it turns round, before and after a frame, the node is deaf. Nothing is ever reserved.
- After 5 busy checks in a row, or 4 tries with no ACK, the MAC gives up. It keeps the frame for a
  random pause first: without one, two hidden senders of long frames collide for ever.

Two rules follow ns-3.37 rather than the standard. Sending an ACK starts a pending backoff afresh,
and a check is judged by its last tick alone.
"""

from typing import ClassVar, Final

from relaynet.core.radio.mac import Mac, RadioConditions
from relaynet.core.radio.messages import NEVER, FrameKind, Transmission

BYTE: Final = 32
TURNAROUND: Final = 192
CHECK: Final = 128
BACKOFF_STEP: Final = 320

_FIRST_EXPONENT: Final = 3
_LAST_EXPONENT: Final = 5
_MOST_CHECKS: Final = 5
_MOST_TRIES: Final = 4
_ACK_WAIT: Final = 864
_LONGEST_PAUSE: Final = 30_000
_DATA_OVERHEAD: Final = 17  # bytes of preamble, PHY and MAC headers, and FCS
_ACK_BYTES: Final = 11
# A sender leaves its receiver time to deal with a frame, and more for a long one.
_SHORT_FRAME: Final = 24  # bytes
_SHORT_SPACING: Final = 192
_LONG_SPACING: Final = 640
_FASTEST_ACCESS: Final = CHECK + TURNAROUND


class Wpan(Mac, kw_only=True, tag="wpan"):
    ANSWER_TICKS: ClassVar[dict[FrameKind, int]] = {"ack": _FASTEST_ACCESS}
    LEAD_TICKS: ClassVar[int] = TURNAROUND

    busy_checks: int = 0
    check_at: int = NEVER  # when the next check of the channel ends
    ready_at: int = 0  # No backoff begins before this.
    lets_go_at: int = NEVER  # the end of the pause after giving up

    def sense(self, world: RadioConditions, now: int, end: int) -> None:
        if end > self.busy_until:
            self.busy_until = end

    def receive(self, world: RadioConditions, now: int, sender: int, frame: Transmission) -> None:
        if frame.to != world.node:
            return
        if frame.kind == "data":
            end = now + TURNAROUND + BYTE * _ACK_BYTES
            ack = Transmission("ack", sender, end, _ACK_BYTES, frame.rate, seq=frame.seq)
            self._commit(now, ack)
            if self.check_at != NEVER:
                self._attempt(world, now)
        elif self.data and self.deadline != NEVER:
            self.is_answered = True
            is_short = self.data.size <= _SHORT_FRAME
            self.ready_at = now + (_SHORT_SPACING if is_short else _LONG_SPACING)

    def settle(self, world: RadioConditions, now: int) -> bool:
        if self.is_answered or now == self.lets_go_at:
            self.data, self.is_answered, self.tries = None, False, 0
            self.deadline = self.lets_go_at = NEVER
            return True
        if now == self.deadline:
            self.deadline, self.contending_since = NEVER, now
            self.tries += 1
            if self.tries < _MOST_TRIES:
                self._attempt(world, now)
                return False
        elif now != self.check_at or self._check(world, now):
            return False
        self.lets_go_at = now + self.draw(world, _LONGEST_PAUSE)
        return self.settle(world, now)  # The pause may be 0.

    def take(self, world: RadioConditions, now: int, to: int, size: int, rate: int) -> None:
        size += _DATA_OVERHEAD
        self.data = Transmission("data", to, BYTE * size, size, rate, seq=self.taken)
        self.taken += 1
        self.contending_since = now
        self._attempt(world, now)

    def send(self, world: RadioConditions, now: int) -> Transmission | None:
        if now != self.planned_at:
            return None
        frame, self.planned, self.planned_at = self.planned, None, NEVER
        if frame and frame.kind == "data":
            assert self.data
            self.deadline, self.data.retry = frame.end + _ACK_WAIT, True
        return frame

    def next_step(self) -> int:
        if not self.data:
            return self.planned_at
        return min(self.planned_at, self.check_at, self.deadline, self.lets_go_at)

    def next_send(self, next_take: int) -> int:
        next_attempt = min(self.deadline, self.lets_go_at) if self.data else next_take
        return min(self.planned_at, self.check_at + TURNAROUND, next_attempt + _FASTEST_ACCESS)

    def abandon(self) -> None:
        super().abandon()
        self.check_at = self.lets_go_at = NEVER

    def _attempt(self, world: RadioConditions, now: int) -> None:
        self.busy_checks = 0
        self._back_off(world, max(now, self.ready_at))

    def _back_off(self, world: RadioConditions, start: int) -> None:
        exponent = min(_FIRST_EXPONENT + self.busy_checks, _LAST_EXPONENT)
        self.check_at = start + BACKOFF_STEP * self.draw(world, 2**exponent) + CHECK

    def _check(self, world: RadioConditions, now: int) -> bool:
        """Check the channel. Return False if that was the last chance."""
        self.check_at = NEVER
        if self.is_off(world, now):
            self.busy_checks = 0
            self._back_off(world, self._end_of_off_slot(world, now))
            return True
        if self.busy_until <= now:
            self._commit(now, self._data_from(now + TURNAROUND))
            return True
        self.busy_checks += 1
        if self.busy_checks < _MOST_CHECKS:
            self._back_off(world, now)
        return self.busy_checks < _MOST_CHECKS

    def _commit(self, now: int, frame: Transmission) -> None:
        self._plan(now + TURNAROUND, frame)
        self.deaf_until = self.ready_at = frame.end + TURNAROUND
