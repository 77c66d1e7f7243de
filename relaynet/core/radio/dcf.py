"""802.11a's distributed coordination function.

- A node counts its backoff down in steps, but only while the medium has been idle for a DIFS. It is
  not idle while a frame is sensed, or while one that was overheard has reserved it.
- Each try ends with a new backoff, even if there is nothing more to send. A frame that finds that
  backoff over and the medium idle waits only a DIFS. So a relay usually forwards with no backoff.
- ACK, CTS, and the DATA after a CTS follow a SIFS after the frame that prompts them.
- A frame that gets no answer is tried 7 times, with the window doubling from 15 to 1023.
"""

from functools import cache
from typing import ClassVar, Final

from relaynet.core.radio.mac import Mac, RadioConditions
from relaynet.core.radio.messages import NEVER, FrameKind, Transmission

SIFS: Final = 16
STEP: Final = 9
DIFS: Final = SIFS + 2 * STEP

_FIRST_WINDOW: Final = 15
_LAST_WINDOW: Final = 1023
_MOST_TRIES: Final = 7
_BASIC_RATES: Final = (24_000_000, 12_000_000, 6_000_000)
_LOWEST_RATE: Final = _BASIC_RATES[-1]
_DATA_OVERHEAD: Final = 36  # bytes of MAC header, LLC, SNAP and FCS
_ACK_BYTES: Final = 14
_CTS_BYTES: Final = 14
_RTS_BYTES: Final = 20


def airtime(size: int, rate: int) -> int:
    """The preamble, and then symbols of 4 ticks, which also carry 22 bits of service and tail."""
    return 20 + 4 * -(-(22 + 8 * size) * 250_000 // rate)


_CTS: Final = airtime(_CTS_BYTES, _LOWEST_RATE)
_RTS: Final = airtime(_RTS_BYTES, _LOWEST_RATE)
# An RTS holds its hearers back only until its DATA should have begun, in case no CTS comes.
_RTS_RESERVES: Final = 2 * SIFS + _CTS + 20 + 2 * STEP


class Dcf(Mac, kw_only=True, tag="dcf"):
    ANSWER_TICKS: ClassVar[dict[FrameKind, int]] = {"rts": SIFS, "cts": SIFS, "ack": DIFS}

    window: int = _FIRST_WINDOW
    backoff: int = 0  # steps still to count
    counts_from: int = 0  # the tick at which counting resumes
    reserved_until: int = 0
    awaited: FrameKind | None = None
    settled_at: int = -1

    def sense(self, world: RadioConditions, now: int, end: int) -> None:
        if end > self.busy_until:
            self.busy_until = end
        self._defer(now, end)

    def receive(self, world: RadioConditions, now: int, sender: int, frame: Transmission) -> None:
        start = now + SIFS
        if frame.to != world.node:
            if now + frame.reserves > self.reserved_until:
                self.reserved_until = now + frame.reserves
            self._defer(now, self.reserved_until)
        elif frame.kind == "data":
            rate, length = _ack(world.link_rates[sender])
            ack = Transmission("ack", sender, start + length, _ACK_BYTES, rate, seq=frame.seq)
            self._plan(start, ack)
        elif frame.kind == "rts":
            if self.reserved_until <= now:
                reserves = 2 * SIFS + frame.data_ticks + _ack(world.link_rates[sender])[1]
                cts = Transmission("cts", sender, start + _CTS, _CTS_BYTES, _LOWEST_RATE, reserves)
                self._plan(start, cts)
        elif frame.kind == self.awaited == "cts":
            self.tries, self.awaited, self.deadline = 0, None, NEVER
            self._plan(start, self._data_from(start))
        elif frame.kind == self.awaited:
            self.is_answered = True

    def miss(self, now: int) -> None:
        self._defer(now, now + SIFS + _CTS)  # the EIFS, which leaves time for another's answer

    def settle(self, world: RadioConditions, now: int) -> bool:
        if not (self.is_answered or now == self.deadline):
            return False
        self.tries += 1
        if lets_go := self.is_answered or self.tries == _MOST_TRIES:
            self.data, self.window, self.tries = None, _FIRST_WINDOW, 0
        else:
            self.window = min(2 * self.window + 1, _LAST_WINDOW)
        self.awaited, self.is_answered, self.deadline = None, False, NEVER
        self.settled_at = self.contending_since = now
        self._defer(now, now)
        self.backoff = self.draw(world, self.window + 1)
        return lets_go

    def take(self, world: RadioConditions, now: int, to: int, size: int, rate: int) -> None:
        size += _DATA_OVERHEAD
        reserves = SIFS + _ack(world.link_rates[to])[1]
        self.data = Transmission("data", to, airtime(size, rate), size, rate, reserves, self.taken)
        self.taken += 1
        self.contending_since = now
        if now != self.settled_at and (not self.backoff or self._backoff_end() <= now):
            self.backoff, self.counts_from = 0, max(self.counts_from, now + DIFS)
            if max(self.busy_until, self.deaf_until, self.reserved_until) > now:
                self.backoff = self.draw(world, self.window + 1)

    def send(self, world: RadioConditions, now: int) -> Transmission | None:
        if self.next_step() > now:
            return None
        frame = self.planned or self._opening_frame(world, now)
        self.planned, self.planned_at = None, NEVER
        if frame.kind in ("data", "rts"):
            assert self.data
            if self.is_off(world, now):
                # As after a busy medium, so that nodes which come back together need not collide.
                self._defer(now, self._end_of_off_slot(world, now))
                self.backoff = self.draw(world, self.window + 1)
                return None
            if frame.kind == "rts":
                self.awaited, self.deadline = "cts", frame.end + SIFS + _CTS
            else:
                self.awaited, self.deadline = "ack", frame.end + frame.reserves
                self.data.retry = True
        self.deaf_until = frame.end
        self._defer(now, frame.end)
        return frame

    def next_step(self) -> int:
        if self.planned or self.awaited or not self.data:
            return self.planned_at if self.planned_at < self.deadline else self.deadline
        return self.counts_from + STEP * self.backoff

    def next_send(self, next_take: int) -> int:
        if self.planned:
            return self.planned_at
        if self.awaited:
            return self.deadline + DIFS
        return max(self._backoff_end(), 0 if self.data else next_take)

    def abandon(self) -> None:
        super().abandon()
        self.awaited = None

    def _opening_frame(self, world: RadioConditions, now: int) -> Transmission:
        data = self._data_from(now)
        if not world.settings.rts:
            return data
        rts = Transmission("rts", data.to, now + _RTS, _RTS_BYTES, _LOWEST_RATE, _RTS_RESERVES)
        rts.data_ticks = data.end - now
        return rts

    def _backoff_end(self) -> int:
        return self.counts_from + STEP * self.backoff

    def _defer(self, now: int, until: int) -> None:
        """Keep the steps that were counted by `now`, and count on a DIFS after `until`."""
        if self.backoff and now > self.counts_from:
            counted = (now - self.counts_from) // STEP
            self.backoff = self.backoff - counted if counted < self.backoff else 0
        if until + DIFS > self.counts_from:
            self.counts_from = until + DIFS


@cache
def _ack(link_rate: int) -> tuple[int, int]:
    """The rate and the airtime of an ACK on a link."""
    rate = next(basic for basic in _BASIC_RATES if basic <= link_rate)
    return rate, airtime(_ACK_BYTES, rate)
