"""What a node tells its driver: a record of each slot, and its totals so far."""

from typing import Literal

from msgspec import Struct, field

from relaynet.core.ledger import Ledger
from relaynet.core.line import FlowName
from relaynet.core.messages import Ending, Injection

Cause = Literal["loss", "corruption", "outage", "collision"]


class Record(Struct, kw_only=True):
    """One line of a node's log. docs/reference/results.md explains the fields."""

    slot: int
    room: int | None = None  # None stands for unlimited
    a1: int = 0
    a2: int = 0
    frames: int = 0
    q1: int = 0
    q2: int = 0
    held_back: int = 0
    sent: list[tuple[int | None, int | None]] = field(default_factory=list)
    received: list[tuple[FlowName, int]] = field(default_factory=list)
    lost: list[tuple[FlowName, int, Cause]] = field(default_factory=list)
    dropped: list[tuple[FlowName, int]] = field(default_factory=list)

    def is_eventful(self) -> bool:
        return bool(
            self.frames or self.q1 or self.q2 or self.held_back or self.received or self.lost
        )


class RelayRecord(Record, kw_only=True):
    coded: int = 0
    uncoded: int = 0
    holding: int | float = 0
    repeats: int = 0
    total_cost: float = 0


class EndRecord(Record, kw_only=True):
    sizes: list[int] = field(default_factory=list)
    injected: int = 0
    delivered: int = 0


class Delivery(Struct):
    """What an end node has received."""

    packets: int = 0
    size: int = 0
    digest: bytes = b""
    delays: dict[int, int] = field(default_factory=dict)  # slots -> packets
    intact: bool = False
    # packets delivered before the drain; format 1 did not count these
    before_drain: int | None = None
    is_out_of_order: bool = False
    last_seq: int = -1
    bytes_before_drain: int | None = None  # Formats 1 and 2 did not count these.
    # On a real radio, `delays` are ticks, rounded up. These two keep the mean and the maximum
    # exact.
    rounding: int = 0
    longest: int | None = None

    def count(self, delay: int, is_draining: bool) -> None:
        self.delays[delay] = self.delays.get(delay, 0) + 1
        self.packets += 1
        if not is_draining:
            self.before_drain = self.packets


class Airtime(Struct):
    """How a real radio has spent its ticks. For the rest of them it listened."""

    elapsed: int
    sending: int
    receiving: int


class NodeTotals(Struct, kw_only=True):
    node: int
    slot: int = 0
    ending: Ending | None = None
    # Packets of each flow that the node has taken in, in order; at a source, those injected.
    accepted: tuple[int, int] = (0, 0)
    dropped: tuple[int, int] = (0, 0)
    ledger: Ledger = field(default_factory=Ledger)
    repeats: int = 0
    lost: dict[Cause, int] = field(default_factory=dict)
    sent_bytes: int = 0
    injected_bytes: int | None = None
    overruns: int = 0  # slots that its frames did not fit in
    airtime: Airtime | None = None
    injections: list[Injection] = field(default_factory=list)
    delivery: Delivery | None = None
