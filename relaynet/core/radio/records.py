"""What a station tells its driver of one tick."""

from msgspec import Struct

from relaynet.core.frames import Packet
from relaynet.core.line import FlowName
from relaynet.core.radio.messages import RadioMessage, Transmission
from relaynet.core.records import Cause


class RadioRecord(Struct, omit_defaults=True, gc=False):
    """One line of a station's log, without its empty fields. See docs/reference/results.md."""

    tick: int
    slot: int
    q1: int = 0
    q2: int = 0
    began: Transmission | None = None
    contended: int | None = None  # ticks from the start of this try to its RTS or DATA
    sent: tuple[tuple[int | None, int | None], ...] = ()
    # Each frame of a neighbour that ends now: the sender, its first tick, and what spoilt it here.
    heard: tuple[tuple[int, int, Cause | None], ...] = ()
    received: tuple[tuple[FlowName, int], ...] = ()
    duplicates: tuple[tuple[FlowName, int], ...] = ()
    lost: tuple[tuple[FlowName, int, Cause], ...] = ()
    dropped: tuple[tuple[FlowName, int], ...] = ()
    # Only at an end node.
    sizes: tuple[int, ...] = ()
    delay: int | None = None  # in ticks, of the packet that it has just delivered
    # Only at a relay, with each DATA frame: its ledger so far.
    coded: int | None = None
    uncoded: int | None = None
    holding: float | None = None
    total_cost: float | None = None

    def is_eventful(self) -> bool:
        return bool(self.began or self.heard or self.sizes)


class RadioStep(Struct, gc=False):
    message: RadioMessage | None
    record: RadioRecord
    delivered: tuple[Packet, ...] = ()
