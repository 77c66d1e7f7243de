"""802.11a's distributed coordination function.

- A node counts its backoff down in steps, but only while the medium has been idle for a DIFS. It is
  not idle while a frame is sensed, or while one that was overheard has reserved it.
- Each try ends with a new backoff, even if there is nothing more to send. A frame that finds that
  backoff over and the medium idle waits only a DIFS. So a relay usually forwards with no backoff.
- ACK, CTS, and the DATA after a CTS follow a SIFS after the frame that prompts them.
- Each frame that gets no answer doubles the window, from 15 to 1023. DATA is tried 7 times, or 4
  with RTS. As in ns-3.37, an RTS is tried for as long as it takes.
"""

from typing import Final

from relaynet.core.radio.mac import Mac, RadioConditions
from relaynet.core.radio.messages import NEVER, Frame, FrameKind

SIFS: Final = 16
STEP: Final = 9
DIFS: Final = SIFS + 2 * STEP

_FIRST_WINDOW: Final = 15
_LAST_WINDOW: Final = 1023
_MOST_TRIES: Final = 7
_MOST_TRIES_WITH_RTS: Final = 4
_LOWEST_RATE: Final = 6_000_000
_DATA_OVERHEAD: Final = 36  # bytes of MAC header, LLC, SNAP and FCS
_ACK_BYTES: Final = 14
_BLOCK_ACK_BYTES: Final = 32
_CTS_BYTES: Final = 14
_RTS_BYTES: Final = 20


def symbol_ticks(size: int, rate: int) -> int:
    """Symbols take 4 ticks each, and also carry 22 bits of service and tail."""
    return 4 * -(-(22 + 8 * size) * 250_000 // rate)


def airtime(size: int, rate: int) -> int:
    return 20 + symbol_ticks(size, rate)


def basic_rate(rate: int) -> int:
    """The highest of the rates that every station has, up to `rate`."""
    if rate >= 24_000_000:
        return 24_000_000
    return 12_000_000 if rate >= 12_000_000 else _LOWEST_RATE


_CTS: Final = airtime(_CTS_BYTES, _LOWEST_RATE)
_RTS: Final = airtime(_RTS_BYTES, _LOWEST_RATE)
# An RTS holds its hearers back only until its DATA should have begun, in case no CTS comes.
_RTS_RESERVES: Final = 2 * SIFS + _CTS + 20 + 2 * STEP


class Dcf(Mac):
    def __init__(self, node: int, world: RadioConditions) -> None:
        super().__init__(node, world, 0)
        self.uses_rts = bool(world.settings.rts)
        self.difs = DIFS
        self.first_wait = DIFS  # of a new batch, however long the medium has been idle
        self.begun_steps = 0  # 1 if a step counts as soon as it begins
        self.window = _FIRST_WINDOW
        self.backoff = 0  # steps still to count
        self.counts_from = 0  # the tick at which counting resumes
        self.reserved_until = 0
        self.awaited: FrameKind | None = None
        self.settled_at = -1

    def sense(self, now: int, end: int) -> None:
        if end > self.busy_until:
            self.busy_until = end
        self._defer(now, end)

    def receive(self, now: int, sender: int, frame: Frame, good: list[int]) -> None:
        start = now + SIFS
        if frame.to != self.node:
            if now + frame.reserves > self.reserved_until:
                self.reserved_until = now + frame.reserves
            self._defer(now, self.reserved_until)
        elif frame.subframes is not None:
            size = _answer_bytes(len(frame.subframes))
            ack = Frame("ack", sender, now + frame.reserves, size, frame.answer_rate, 0)
            ack.seq, ack.good = frame.seq, good
            self._plan(start, ack)
        elif frame.kind == "rts":
            if self.reserved_until <= now:
                reserves = 2 * SIFS + frame.data_ticks + frame.answer_ticks
                cts = Frame("cts", sender, start + _CTS, _CTS_BYTES, _LOWEST_RATE, reserves)
                self._plan(start, cts)
        elif frame.kind == self.awaited:
            self._take_answer(start, frame.good)

    def miss(self, now: int) -> None:
        self._defer(now, now + SIFS + _CTS)  # the EIFS, which leaves time for another's answer

    def settle(self, now: int) -> bool:
        if not (self.is_answered or now == self.deadline):
            return False
        if not self.is_answered and self._has_failed_last_try():
            self.pending = []
        if self.is_answered or not self.pending:
            self.window, self.tries = _FIRST_WINDOW, 0
        else:
            self.window = min(2 * self.window + 1, _LAST_WINDOW)
        self.awaited, self.is_answered, self.deadline = None, False, NEVER
        self.settled_at = self.contending_since = now
        self._defer(now, now)
        self.backoff = self.draw(self.window + 1)
        return not self.pending

    def send(self, now: int) -> Frame | None:
        if self.next_step() > now:
            return None
        frame = self.planned or self._opening_frame(now)
        self.planned, self.planned_at = None, NEVER
        if frame.kind == "data" or frame.kind == "rts":
            if self.is_off(now):
                # As after a busy medium, so that nodes which come back together need not collide.
                self._defer(now, self._end_of_off_slot(now))
                self.backoff = self.draw(self.window + 1)
                return None
            if frame.kind == "rts":
                self.awaited, self.deadline = "cts", frame.end + SIFS + _CTS
            else:
                self.awaited, self.deadline = "ack", frame.end + frame.reserves
                self.has_sent = True
        self.deaf_until = frame.end
        self._defer(now, frame.end)
        return frame

    def next_step(self) -> int:
        if self.planned is not None or self.awaited is not None or not self.pending:
            return self.planned_at if self.planned_at < self.deadline else self.deadline
        return self.counts_from + STEP * self.backoff

    def next_send(self, next_take: int) -> int:
        if self.planned is not None:
            return self.planned_at
        if self.awaited is not None:
            return max(self.deadline + self.difs, self.counts_from)
        return max(self._backoff_end(), 0 if self.pending else next_take)

    def answer_delay(self, kind: FrameKind) -> int:
        return NEVER if kind == "ack" else SIFS  # An ACK ends at the deadline, which is due anyway.

    def exchange_ticks(self, size: int, rate: int) -> int:
        handshake = _RTS + _CTS if self.uses_rts else 0
        return handshake + self._data_ticks(size, rate) + airtime(_ACK_BYTES, basic_rate(rate))

    def abandon(self) -> None:
        super().abandon()
        self.awaited = None

    def _take_answer(self, start: int, good: list[int] | None) -> None:
        """A CTS lists no subframes."""
        if good is None:
            self.awaited, self.deadline = None, NEVER
            self._plan(start, self._data_from(start))
        else:
            self.is_answered = True
            self.pending = [place for i, place in enumerate(self.pending) if i not in good]

    def _has_failed_last_try(self) -> bool:
        if self.awaited == "ack":
            self.tries += 1
        return self.tries == (_MOST_TRIES_WITH_RTS if self.uses_rts else _MOST_TRIES)

    def _contend(self, now: int) -> None:
        if now != self.settled_at and (not self.backoff or self._backoff_end() <= now):
            self.backoff, self.counts_from = 0, max(self.counts_from, now + self.first_wait)
            if self.busy_until > now or self.deaf_until > now or self.reserved_until > now:
                self.backoff = self.draw(self.window + 1)

    def _opening_frame(self, now: int) -> Frame:
        data = self._data_from(now)
        if not self.uses_rts:
            return data
        rts = Frame("rts", self.to, now + _RTS, _RTS_BYTES, _LOWEST_RATE, _RTS_RESERVES)
        rts.data_ticks, rts.answer_ticks = data.end - now, data.reserves - SIFS
        return rts

    def _data_from(self, start: int) -> Frame:
        """The pending subframes, as they go on the air at `start`."""
        size = self.sizes[0]
        return self._answerable(start + self._data_ticks(size, self.rate), size + _DATA_OVERHEAD)

    def _data_ticks(self, size: int, rate: int) -> int:
        return airtime(size + _DATA_OVERHEAD, rate)

    def _answerable(self, end: int, size: int) -> Frame:
        """DATA that reserves the medium for its answer."""
        rate = self._answer_rate()
        frame = self._data_frame(end, size, SIFS + airtime(_answer_bytes(len(self.pending)), rate))
        frame.answer_rate = rate
        return frame

    def _answer_rate(self) -> int:
        return basic_rate(self.rate)

    def _backoff_end(self) -> int:
        return self.counts_from + STEP * self.backoff

    def _defer(self, now: int, until: int) -> None:
        """Keep the steps that were counted by `now`, and count on a DIFS after `until`."""
        if self.backoff and now >= self.counts_from:
            counted = (now - self.counts_from) // STEP + self.begun_steps
            self.backoff = self.backoff - counted if counted < self.backoff else 0
        if until + self.difs > self.counts_from:
            self.counts_from = until + self.difs


class Format3Dcf(Dcf):
    """Two rules that runs of storage format 3 began with, and so keep when they resume.

    A failed RTS counts as a try, and a CTS starts the count again. An ACK has its link's rate.
    """

    def __init__(self, node: int, world: RadioConditions, link_rates: dict[int, int]) -> None:
        super().__init__(node, world)
        self.link_rates = link_rates

    def _take_answer(self, start: int, good: list[int] | None) -> None:
        self.tries = 0
        super()._take_answer(start, good)

    def _has_failed_last_try(self) -> bool:
        self.tries += 1
        return self.tries == _MOST_TRIES

    def _answer_rate(self) -> int:
        return basic_rate(self.link_rates[self.to])


def _answer_bytes(subframes: int) -> int:
    return _ACK_BYTES if subframes == 1 else _BLOCK_ACK_BYTES
