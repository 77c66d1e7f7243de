"""What a station tells its driver of one tick."""

from typing import Annotated, NamedTuple

from msgspec import Meta, Struct

from relaynet.core.frames import Count
from relaynet.core.ledger import Ledger, Prices
from relaynet.core.radio.messages import NEVER, FrameKind, Message
from relaynet.core.records import Cause

Tick = Annotated[int, Meta(ge=0, le=NEVER)]
Label = tuple[str, int]  # of a packet: its flow's name, and its number


class Transmission(Struct, omit_defaults=True, gc=False):
    """A frame on the air, without its payload. `messages.Frame` explains the fields."""

    kind: FrameKind
    to: Count
    end: Tick
    size: Count
    rate: Count
    reserves: Count = 0
    seq: Count = 0
    retry: bool = False
    data_ticks: Count = 0
    # Only on 802.11n.
    subframes: tuple[Count, ...] = ()  # the bytes of each, with its header and FCS
    good: tuple[Count, ...] = ()


class RadioRecord(Struct, omit_defaults=True, gc=False):
    """One record of a station's log, without the fields that are empty."""

    tick: int
    slot: int
    q1: int = 0
    q2: int = 0
    queues: dict[str, int] | None = None  # on a mesh, in place of q1 and q2
    began: Transmission | None = None
    contended: int | None = None  # ticks from the start of this try to its RTS or DATA
    sent: tuple[tuple[int | None, int | None], ...] = ()  # for each subframe, (left, right)
    packets: tuple[tuple[Label, ...], ...] = ()  # on a mesh, in place of `sent`
    # Each frame of a neighbour that ends now: the sender, its first tick, and what spoilt it here.
    heard: tuple[tuple[int, int, Cause | None], ...] = ()
    received: tuple[Label, ...] = ()
    duplicates: tuple[Label, ...] = ()
    overheard: tuple[Label, ...] = ()
    lost: tuple[tuple[str, int, Cause], ...] = ()
    dropped: tuple[Label, ...] = ()
    # Only at a source or a sink.
    sizes: tuple[int, ...] = ()
    injected: tuple[Label, ...] = ()  # on a mesh, the packets that `sizes` are of
    delay: int | None = None  # in ticks, of the packet that it has just delivered
    delays: tuple[int, ...] = ()  # in place of `delay`, if it has delivered several
    # Only at a relay, with each DATA frame: its ledger so far.
    coded: int | None = None
    uncoded: int | None = None
    holding: float | None = None
    total_cost: float | None = None

    def note_costs(self, ledger: Ledger, prices: Prices) -> None:
        """Compiled code would write a whole cost as a float."""
        self.coded, self.uncoded = ledger.coded, ledger.uncoded
        self.holding, self.total_cost = ledger.holding, ledger.total_cost(prices)

    def is_eventful(self) -> bool:
        return bool(self.began or self.heard or self.sizes)


class Delivered(NamedTuple):
    """A whole packet that has reached its sink."""

    flow: int
    payload: bytes


class RadioStep(Struct, gc=False):
    message: Message | None
    record: RadioRecord
    delivered: tuple[Delivered, ...] = ()
