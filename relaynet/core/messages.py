"""What nodes tell each other beside their frames, on any medium. It is free and never lost."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from relaynet.core.frames import Count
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
