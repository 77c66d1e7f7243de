"""Which of its neighbours' frames a radio receives.

It starts to receive a frame if it can hear at the frame's first tick, and no other neighbour's
frame is on the air. It gets nothing of any other frame, or of one during which it begins to send.
A later frame spoils the subframes that it overlaps, or all of them if it overlaps the preamble.
"""

from relaynet.core.radio.mac import RadioConditions
from relaynet.core.radio.messages import NEVER, Frame, Message
from relaynet.core.records import Cause


class Unread:
    """A message that a station has been handed before its time."""

    def __init__(self, message: Message, read_at: int, due: int) -> None:
        self.message = message
        self.read_at = read_at
        self.due = due  # the tick by which it needs a step


class Incoming:
    """A neighbour's frame that is on the air."""

    def __init__(self, sender: int, began: int, frame: Frame) -> None:
        self.sender = sender
        self.began = began
        self.frame = frame
        self.is_followed = True  # The radio started to receive it, and has not sent since.
        # What has spoilt each subframe. A control frame counts as one.
        self.causes: list[Cause | None] = [None] * (len(frame.subframes) if frame.subframes else 1)

    def overlap(self, start: int, end: int) -> None:
        edges = self.frame.edges
        for place in range(len(self.causes)):
            if (
                edges is None
                or start < edges[0]
                or (start < edges[place + 1] and edges[place] < end)
            ):
                self.causes[place] = "collision"

    def good_places(self) -> list[int]:
        if self.frame.edges is None:
            return [0] if self.causes[0] is None else []
        return [place for place, cause in enumerate(self.causes) if cause is None]

    def abandon(self) -> None:
        self.is_followed = False
        self.overlap(self.began, self.frame.end)


class Receiver:
    def __init__(self, world: RadioConditions) -> None:
        self.world = world
        self.slot_ticks = world.slot_ticks
        self.on_air: list[Incoming] = []  # by their ends, and then by their senders
        self.next_end = NEVER
        self.ticks = 0  # spent following frames

    def begin(self, incoming: Incoming, can_hear: bool) -> None:
        end, place = incoming.frame.end, 0
        for other in self.on_air:
            other.overlap(incoming.began, end)
            if (other.frame.end, other.sender) < (end, incoming.sender):
                place += 1
        if self.on_air or not can_hear:
            incoming.abandon()
        self.on_air.insert(place, incoming)
        if end < self.next_end:
            self.next_end = end

    def finish(self) -> Incoming:
        """Take off the air the frame that ends at `next_end`."""
        ended = self.on_air.pop(0)
        self.next_end = self.on_air[0].frame.end if self.on_air else NEVER
        if ended.is_followed:
            self.ticks += ended.frame.end - ended.began
            if ended.frame.subframes is not None:
                self._draw_losses(ended)
        return ended

    def interrupt(self, now: int) -> None:
        """The node begins to send."""
        for incoming in self.on_air:
            if incoming.is_followed:
                incoming.abandon()
                self.ticks += now - incoming.began

    def _draw_losses(self, ended: Incoming) -> None:
        """The tick at which a subframe starts tells it from others, as a slot's frames are told."""
        edges, causes = ended.frame.edges, ended.causes
        for place in range(len(causes)):
            if causes[place] is None:
                start = edges[place] if edges is not None and place else ended.began
                slot = start // self.slot_ticks + 1
                causes[place] = self.world.loss_cause(ended.sender, slot, start % self.slot_ticks)
