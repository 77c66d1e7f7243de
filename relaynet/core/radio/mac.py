"""The joint between a station and its MAC.

A MAC *holds* at most one batch, and knows only its addressee and the sizes of its subframes. In a
tick the station calls `sense` and then `receive` or `miss`, `settle`, `take` and `send`, as far as
they apply. A tick before `next_step` in which nothing is received or taken may be left out.
"""

from typing import Protocol

from relaynet.core.conditions import Conditions
from relaynet.core.radio.messages import NEVER, Frame, FrameKind
from relaynet.core.radio.settings import Radio


class RadioConditions(Conditions, Protocol):
    slot_ticks: int
    settings: Radio

    def draw(self, number: int) -> float:
        """The node's random numbers between 0 and 1, asked for in order from 1."""


class Mac:
    def __init__(self, node: int, world: RadioConditions, lead_ticks: int) -> None:
        self.node = node
        self.world = world
        self.slot_ticks = world.slot_ticks
        self.lead_ticks = lead_ticks  # from its decision to send DATA to the frame's first tick
        self.batch_bytes = 0  # the most that several subframes may take together
        # The held batch
        self.to = 0
        self.rate = 0
        self.sizes: list[int] = []  # of each subframe's payload
        self.pending: list[int] = []  # the places of the subframes that no answer has listed
        self.has_sent = False
        self.tries = 0
        self.contending_since = 0  # when the present try began
        self.deadline = NEVER  # for the answer to the frame that it last sent
        self.is_answered = False
        # The rest
        self.taken = 0  # batches so far
        self.planned: Frame | None = None  # It goes out at `planned_at`, whatever the medium.
        self.planned_at = NEVER
        self.busy_until = 0  # the latest end of a frame that it has sensed
        self.deaf_until = 0
        self.draws = 0

    def sense(self, now: int, end: int) -> None:
        """Another node's frame is on the air until `end`."""
        if end > self.busy_until:
            self.busy_until = end

    def receive(self, now: int, sender: int, frame: Frame, good: list[int]) -> None:
        """A frame has ended with these subframes unspoilt, whoever it is for."""
        raise NotImplementedError

    def miss(self, now: int) -> None:
        """The frame that the node was receiving has ended spoilt."""

    def settle(self, now: int) -> bool:
        """Act on an answer or a deadline. Return whether the MAC has let go of its batch."""
        raise NotImplementedError

    def take(self, now: int, to: int, sizes: list[int], rate: int) -> None:
        self.to, self.sizes, self.rate = to, sizes, rate
        self.pending = list(range(len(sizes)))
        self.has_sent = False
        self.taken += 1
        self.contending_since = now
        self._contend(now)

    def send(self, now: int) -> Frame | None:
        """The frame that begins now, if any."""
        raise NotImplementedError

    def next_step(self) -> int:
        raise NotImplementedError

    def next_send(self, next_take: int) -> int:
        """No frame begins before this tick, unless one is received. Sensing can only delay it.

        `next_take` is the first tick in which the station could have a new batch for the MAC.
        """
        raise NotImplementedError

    def answer_delay(self, kind: FrameKind) -> int:
        """The fewest ticks from a control frame for this MAC to a frame that it brings forward."""
        raise NotImplementedError

    def exchange_ticks(self, size: int, rate: int) -> int:
        """The airtime of one try of a lone subframe, with the control frames that it needs."""
        raise NotImplementedError

    def space(self, size: int) -> int:
        """How much of `batch_bytes` a subframe takes."""
        return size

    def abandon(self) -> None:
        """Forget the held batch. Answers to others still go out."""
        if self.planned is not None and self.planned.kind == "data":
            self.planned, self.planned_at = None, NEVER
        self.pending, self.deadline = [], NEVER

    def draw(self, choices: int) -> int:
        """A whole number from 0 to `choices` - 1."""
        self.draws += 1
        return int(self.world.draw(self.draws) * choices)

    def is_off(self, now: int) -> bool:
        """Whether DATA that it decided on now would begin in an OFF slot."""
        return self.world.is_off(self._sending_slot(now))

    def _sending_slot(self, now: int) -> int:
        return (now + self.lead_ticks) // self.slot_ticks + 1

    def _end_of_off_slot(self, now: int) -> int:
        return self._sending_slot(now) * self.slot_ticks

    def _contend(self, now: int) -> None:
        """Begin to contend for the medium, with a batch that has just been taken."""
        raise NotImplementedError

    def _plan(self, start: int, frame: Frame) -> None:
        self.planned, self.planned_at = frame, start

    def _data_frame(self, end: int, size: int, reserves: int) -> Frame:
        frame = Frame("data", self.to, end, size, self.rate, reserves)
        frame.seq, frame.retry = self.taken - 1, self.has_sent
        return frame
