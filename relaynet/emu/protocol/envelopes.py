"""What a node publishes: some of its messages, and what its peers need to go on without more."""

from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal

from msgspec import Meta, Struct, field

from relaynet.core.frames import Count
from relaynet.core.line import upstream
from relaynet.core.messages import Injection
from relaynet.core.radio.records import Tick
from relaynet.core.radio.saving import WireMessage
from relaynet.core.slotted.messages import Message

# "hello" comes with each new connection, and is answered by "welcome". "ask" is from a node that is
# kept waiting. All three say, in `lost`, if messages have to be sent again.
Call = Literal["hello", "welcome", "ask"]
Number = Annotated[int, Meta(ge=1)]  # of a message. On a slotted medium that is its slot.
Gap = tuple[Count, Count]  # the first message that is missing, and the round that showed it to be


class RadioMessage(Struct, array_like=True):
    number: Number  # Ticks are sparse, so a gap in them would not show a loss.
    message: WireMessage

    def is_well_formed(self) -> bool:
        return self.message.is_well_formed()


AnyMessage = Message | RadioMessage


class Piece(Struct, frozen=True):
    """Part of the bytes of a message that is too large for one publish."""

    number: Number = field(name="slot")
    index: Count
    count: Annotated[int, Meta(ge=2, le=2**20)]
    data: bytes


class Envelope(Struct, omit_defaults=True, kw_only=True):
    """The fields of every medium."""

    PROTOCOL: ClassVar[int]
    CONTENTS: ClassVar[str]  # the field that has the messages
    BYTES_FOR_A_LISTENER: ClassVar[int] = 0  # at the most

    node: Count
    scenario: str  # its fingerprint
    oldest: Count  # the first of its own messages that it can still send again
    sent: Count = 0  # the first that it has yet to publish
    round: Count = 0  # how many times it has gone back to send messages again
    done: bool = False  # The sender has ended, and has saved its final state.
    call: Call | None = None
    blames: Count | None = None  # the node that, as far as it can tell, holds the run up
    clock: Annotated[float, Meta(ge=-1e12, le=1e12)] | None = None  # Paced runs: s since slot 0
    piece: Piece | None = None

    @property
    def contents(self) -> Sequence[AnyMessage]:
        messages: Sequence[AnyMessage] = getattr(self, self.CONTENTS)
        return messages

    def saved_of(self, node: int) -> int:
        """The sender will never again need one of `node`'s messages before this one."""
        raise NotImplementedError

    def address(self, to: int | None, gaps: Mapping[int, Gap]) -> None:
        """Say whose answer a call needs, and whose messages are missing."""
        raise NotImplementedError

    def is_for(self, node: int) -> bool:
        raise NotImplementedError

    def gap_in(self, node: int) -> Gap | None:
        raise NotImplementedError


class SlotEnvelope(Envelope, kw_only=True):
    """`need` and `lost` are (left neighbour, right neighbour). Every call is for both."""

    PROTOCOL = 2
    CONTENTS = "slots"

    need: tuple[Count, Count]  # the first slot that it has yet to hear from each
    saved: Count  # The sender will never again need a slot before this one, even if it is killed.
    lost: tuple[Count | None, Count | None] | None = None  # the rounds that showed a gap at `need`
    ready: bool = False  # Paced runs: it and every node to its right are up.
    # For each flow, the last of the slots from `sent` on that will carry nothing of it.
    silent: tuple[Count, Count] | None = None
    slots: tuple[Message, ...] = ()

    def need_of(self, node: int) -> int:
        return self.need[upstream(self.node).index(node)]

    def saved_of(self, node: int) -> int:
        return self.saved

    def address(self, to: int | None, gaps: Mapping[int, Gap]) -> None:
        left, right = (gaps[k][1] if k in gaps else None for k in upstream(self.node))
        self.lost = (left, right) if gaps else None

    def is_for(self, node: int) -> bool:
        return True

    def gap_in(self, node: int) -> Gap | None:
        lost_in = self.lost[upstream(self.node).index(node)] if self.lost else None
        return None if lost_in is None else (self.need_of(node), lost_in)


class Promise(Struct, array_like=True):
    """When a station may next speak. `bounds` explains it. The keys are its neighbours."""

    tick: Tick
    end: Number  # the number of the next message that it will make
    calls: dict[Count, tuple[Count, Tick]]  # how many it has made to each, and the last one's tick
    taken: dict[Count, Count]  # how many calls of each `tick` allows for
    drain: Injection | None  # the earliest injected drain that it knows of


class RadioEnvelope(Envelope, kw_only=True):
    """The keys are the sender's listeners."""

    PROTOCOL = 3  # Under protocol 2, a radio's envelopes went only to the neighbours on a line.
    CONTENTS = "messages"
    BYTES_FOR_A_LISTENER = 56

    promise: Promise
    saved: dict[Count, Count]  # the first message of each that is not in the sender's checkpoint
    to: Count | None = None  # the one peer that should answer the call; None for all
    lost: dict[Count, Gap] = {}
    messages: tuple[RadioMessage, ...] = ()

    def saved_of(self, node: int) -> int:
        return self.saved.get(node, 0)

    def address(self, to: int | None, gaps: Mapping[int, Gap]) -> None:
        self.to, self.lost = to, dict(gaps)

    def is_for(self, node: int) -> bool:
        return self.to in (None, node)

    def gap_in(self, node: int) -> Gap | None:
        return self.lost.get(node)
