"""The messages on a node's control topic, and its replies."""

from typing import Annotated

from msgspec import Meta, Struct, field

from relaynet.core.frames import Count
from relaynet.core.messages import Injection, InjectionKind, Probability, Slot
from relaynet.limits import MAX_SLOTS

Token = Annotated[str, Meta(pattern="^[0-9a-f]{1,32}$")]


class Claim(Struct, tag="claim"):
    """A process says that it is this node. It does so on every new connection."""

    process_id: Token = field(name="life")  # random, and new each time that the node starts
    is_under_way: bool
    started_at: float = field(name="since")  # the time of day

    def outranks(self, other: "Claim") -> bool:
        return self._rank() > other._rank()

    def _rank(self) -> tuple[bool, float, str]:
        return self.is_under_way, -self.started_at, self.process_id


class Refusal(Struct, tag="refusal"):
    """Tells a second process that claims to be the same node to exit."""

    process_id: Token = field(name="life")


class InjectionRequest(Struct, tag="request"):
    """Asks for an injection. It may be repeated: a node acts once on each id."""

    id: Token
    kind: InjectionKind
    sender: Count | None = None
    rate: Probability | None = None
    first: Slot | None = None  # None for as soon as can be
    slots: Annotated[int, Meta(ge=1, le=MAX_SLOTS)] | None = None  # None for ever


class Reply(Struct):
    injection: Injection | None = None
    refusal: str = ""


Control = Claim | Refusal | InjectionRequest
