"""The joint between a station and its MAC.

A MAC *holds* at most one frame, and knows only its addressee and its length. In each tick the
station calls `sense` and then `receive` or `miss`, `settle`, `take` and `send`, as far as they
apply. A tick before `next_step` in which nothing is received or taken may be left out.
"""

from typing import ClassVar, Protocol

from msgspec import Struct

from relaynet.core.node import Conditions
from relaynet.core.radio.messages import NEVER, FrameKind, Transmission
from relaynet.core.radio.settings import Radio


class RadioConditions(Conditions, Protocol):
    node: int
    slot_ticks: int
    settings: Radio
    link_rates: dict[int, int]  # bits a second, by neighbour

    def draw(self, number: int) -> float:
        """The node's random numbers between 0 and 1, asked for in order from 1."""


class Mac(Struct, kw_only=True):
    """The state that both MACs have."""

    # For each kind of frame sent to this node, the fewest ticks from its end until the node sends.
    ANSWER_TICKS: ClassVar[dict[FrameKind, int]]
    LEAD_TICKS: ClassVar[int] = 0  # from its decision to send DATA to the frame's first tick

    data: Transmission | None = None  # the held frame, with its airtime in place of its end
    taken: int = 0  # frames so far
    tries: int = 0
    contending_since: int = 0  # when the present try began
    planned: Transmission | None = None  # It goes out at `planned_at`, whatever the medium.
    planned_at: int = NEVER
    deadline: int = NEVER  # for the answer to the frame that it last sent
    is_answered: bool = False
    busy_until: int = 0  # the latest end of a frame that it has sensed
    deaf_until: int = 0
    draws: int = 0

    def sense(self, world: RadioConditions, now: int, end: int) -> None:
        """A frame is on the air until `end`, one or two hops away."""
        raise NotImplementedError

    def receive(self, world: RadioConditions, now: int, sender: int, frame: Transmission) -> None:
        """A frame has ended unspoilt, whoever it is for."""
        raise NotImplementedError

    def miss(self, now: int) -> None:
        """The frame that the node was receiving has ended spoilt."""

    def settle(self, world: RadioConditions, now: int) -> bool:
        """Act on an answer or a deadline. Return whether the MAC has let go of its frame."""
        raise NotImplementedError

    def take(self, world: RadioConditions, now: int, to: int, size: int, rate: int) -> None:
        """Hold a frame with `size` bytes of payload."""
        raise NotImplementedError

    def send(self, world: RadioConditions, now: int) -> Transmission | None:
        """The frame that begins now, if any."""
        raise NotImplementedError

    def next_step(self) -> int:
        raise NotImplementedError

    def next_send(self, next_take: int) -> int:
        """No frame begins before this tick, unless one is received. Sensing can only delay it.

        `next_take` is the first tick in which the station could have a new frame for the MAC.
        """
        raise NotImplementedError

    def abandon(self) -> None:
        """Forget the held frame. Answers to others still go out."""
        if self.planned and self.planned.kind == "data":
            self.planned, self.planned_at = None, NEVER
        self.data, self.deadline = None, NEVER

    def draw(self, world: RadioConditions, choices: int) -> int:
        """A whole number from 0 to `choices` - 1."""
        self.draws += 1
        return int(world.draw(self.draws) * choices)

    def is_off(self, world: RadioConditions, now: int) -> bool:
        """Whether DATA that it decided on now would begin in an OFF slot."""
        return world.is_off((now + self.LEAD_TICKS) // world.slot_ticks + 1)

    def _end_of_off_slot(self, world: RadioConditions, now: int) -> int:
        return ((now + self.LEAD_TICKS) // world.slot_ticks + 1) * world.slot_ticks

    def _plan(self, start: int, frame: Transmission) -> None:
        self.planned, self.planned_at = frame, start

    def _data_from(self, start: int) -> Transmission:
        """The held frame, as it goes on the air at `start`."""
        data = self.data
        assert data
        end = start + data.end
        return Transmission(
            "data", data.to, end, data.size, data.rate, data.reserves, data.seq, data.retry
        )
