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

from typing import Final

from relaynet.core.radio.mac import Mac, RadioConditions
from relaynet.core.radio.messages import NEVER, Frame, FrameKind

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


class Wpan(Mac):
    def __init__(self, node: int, world: RadioConditions) -> None:
        super().__init__(node, world, TURNAROUND)
        self.busy_checks = 0
        self.check_at = NEVER  # when the next check of the channel ends
        self.ready_at = 0  # No backoff begins before this.
        self.lets_go_at = NEVER  # the end of the pause after giving up

    def receive(self, now: int, sender: int, frame: Frame, good: list[int]) -> None:
        if frame.to != self.node:
            return
        if frame.kind == "data":
            end = now + TURNAROUND + BYTE * _ACK_BYTES
            ack = Frame("ack", sender, end, _ACK_BYTES, frame.rate, 0)
            ack.seq = frame.seq
            self._commit(now, ack)
            if self.check_at != NEVER:
                self._contend(now)
        elif self.deadline != NEVER:
            self.is_answered = True
            is_short = self.sizes[0] + _DATA_OVERHEAD <= _SHORT_FRAME
            self.ready_at = now + (_SHORT_SPACING if is_short else _LONG_SPACING)

    def settle(self, now: int) -> bool:
        if not self.is_answered:
            if now == self.deadline:
                self._try_again(now)
            elif now == self.check_at:
                self._check(now)
            if now != self.lets_go_at:
                return False
        self.pending, self.is_answered, self.tries = [], False, 0
        self.deadline = self.lets_go_at = NEVER
        return True

    def send(self, now: int) -> Frame | None:
        if now != self.planned_at:
            return None
        frame, self.planned, self.planned_at = self.planned, None, NEVER
        if frame is not None and frame.kind == "data":
            self.deadline, self.has_sent = frame.end + _ACK_WAIT, True
        return frame

    def next_step(self) -> int:
        if not self.pending:
            return self.planned_at
        # Conditionals replace min() for speed: this is asked in every step.
        tick = self.check_at if self.check_at < self.deadline else self.deadline
        tick = tick if tick < self.lets_go_at else self.lets_go_at
        return tick if tick < self.planned_at else self.planned_at

    def next_send(self, next_take: int) -> int:
        next_attempt = min(self.deadline, self.lets_go_at) if self.pending else next_take
        return min(self.planned_at, self.check_at + TURNAROUND, next_attempt + _FASTEST_ACCESS)

    def answer_delay(self, kind: FrameKind) -> int:
        return _FASTEST_ACCESS

    def exchange_ticks(self, size: int, rate: int) -> int:
        return BYTE * (size + _DATA_OVERHEAD + _ACK_BYTES)

    def abandon(self) -> None:
        super().abandon()
        self.check_at = self.lets_go_at = NEVER

    def _contend(self, now: int) -> None:
        self.busy_checks = 0
        self._back_off(max(now, self.ready_at))

    def _back_off(self, start: int) -> None:
        exponent = min(_FIRST_EXPONENT + self.busy_checks, _LAST_EXPONENT)
        self.check_at = start + BACKOFF_STEP * self.draw(1 << exponent) + CHECK

    def _check(self, now: int) -> None:
        self.check_at = NEVER
        if self.is_off(now):
            self.busy_checks = 0
            self._back_off(self._end_of_off_slot(now))
        elif self.busy_until <= now:
            size = self.sizes[0] + _DATA_OVERHEAD
            self._commit(now, self._data_frame(now + TURNAROUND + BYTE * size, size, 0))
        else:
            self.busy_checks += 1
            if self.busy_checks < _MOST_CHECKS:
                self._back_off(now)
            else:
                self._give_up(now)

    def _try_again(self, now: int) -> None:
        self.deadline, self.contending_since = NEVER, now
        self.tries += 1
        if self.tries < _MOST_TRIES:
            self._contend(now)
        else:
            self._give_up(now)

    def _give_up(self, now: int) -> None:
        self.lets_go_at = now + self.draw(_LONGEST_PAUSE)

    def _commit(self, now: int, frame: Frame) -> None:
        self._plan(now + TURNAROUND, frame)
        self.deaf_until = self.ready_at = frame.end + TURNAROUND
