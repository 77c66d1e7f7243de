"""Which of its neighbours' frames a radio receives.

It starts to receive a frame if it can hear at the frame's first tick, and no other neighbour's
frame is on the air. Every overlap is fatal to both frames, and so is beginning to send.
"""

from msgspec import Struct, field

from relaynet.core.frames import Frame
from relaynet.core.radio.messages import NEVER, Transmission
from relaynet.core.records import Cause


class Incoming(Struct, gc=False):
    """A neighbour's frame that is on the air."""

    began: int
    frame: Transmission
    data: Frame | None
    spoilt_by: Cause | None
    is_followed: bool = True  # The radio started to receive it, and has not sent since.


class Receiver(Struct):
    on_air: list[Incoming | None] = field(default_factory=lambda: [None, None])  # left, right
    next_end: int = NEVER
    ticks: int = 0  # spent following frames

    def begin(self, side: int, incoming: Incoming, can_hear: bool) -> None:
        if other := self.on_air[1 - side]:
            other.spoilt_by = "collision"
        if other or not can_hear:
            incoming.spoilt_by, incoming.is_followed = "collision", False
        self.on_air[side] = incoming
        if incoming.frame.end < self.next_end:
            self.next_end = incoming.frame.end

    def finish(self) -> tuple[int, Incoming]:
        """Take off the air the frame that ends at `next_end`, and say which side it came from."""
        left, right = self.on_air
        side = 0 if left and left.frame.end == self.next_end else 1
        ended, other = (left, right) if side == 0 else (right, left)
        assert ended
        self.on_air[side], self.next_end = None, other.frame.end if other else NEVER
        if ended.is_followed:
            self.ticks += ended.frame.end - ended.began
        return side, ended

    def interrupt(self, now: int) -> None:
        """The node begins to send."""
        for incoming in self.on_air:
            if incoming and incoming.is_followed:
                incoming.spoilt_by, incoming.is_followed = "collision", False
                self.ticks += now - incoming.began
