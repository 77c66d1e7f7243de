"""What a node broadcasts in one slot: its frames, and control fields that are free and lossless."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from relaynet.core.frames import Count, Frame
from relaynet.core.medium import Contention
from relaynet.limits import MAX_SLOTS

Slot = Annotated[int, Meta(ge=1, le=2 * MAX_SLOTS)]
Probability = Annotated[float, Meta(ge=0, le=1)]
InjectionKind = Literal["off", "on", "loss", "corruption", "drain"]
Ending = Literal["done", "stuck"]


class FlowEnd(Struct, frozen=True):
    """Says that a flow has no more packets, and what the sink should have by then."""

    count: Count  # one more than the highest sequence number
    digest: bytes


class Injection(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A change made to a run under way, in force from slot `first` to slot `last`.

    "off" and "on" set the channel of `node`. "loss" and "corruption" set the link from `sender` to
    `node`. "drain" ends the traffic of the whole line before `first`.
    """

    kind: InjectionKind
    node: Count
    first: Slot
    last: Slot | None = None
    sender: Count | None = field(default=None, name="from")
    rate: Probability | None = None
    id: str = ""

    def covers(self, slot: int) -> bool:
        return self.first <= slot and (self.last is None or slot <= self.last)


class Message(Struct, frozen=True, omit_defaults=True):
    """Pairs are (left flow, right flow)."""

    slot: Slot
    # The lowest sequence number that the sender may still transmit; None if it never will.
    floor: tuple[Count | None, Count | None]
    frames: tuple[Frame, ...] = ()
    # The packets that were sent to this node in the previous slot and did not arrive.
    missing: tuple[list[Count], list[Count]] | None = None
    ends: tuple[FlowEnd | None, FlowEnd | None] | None = None
    injections: tuple[Injection, ...] = ()
    # Set on the sender's last message. Its neighbours treat every later slot as silent.
    ending: Ending | None = None
    contention: Contention | None = None

    def is_silent_on(self, flow: int) -> bool:
        """Whether the message has no packet of the flow, and no news that must be passed on."""
        if self.ends or self.injections or self.ending:
            return False
        return not any(frame.header(flow) for frame in self.frames)
