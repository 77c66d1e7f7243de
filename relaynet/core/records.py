"""What a node tells its driver: a record of each slot, and its totals so far."""

from typing import Literal

from msgspec import Struct, field
from msgspec.structs import replace

from relaynet.core.ledger import Ledger
from relaynet.core.line import FLOWS, FlowName, flow_from
from relaynet.core.messages import Ending, Injection

Cause = Literal["loss", "corruption", "outage", "collision", "no copy"]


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
    whole: "Delivery | None" = None  # of whole packets, once a packet has come in pieces

    def count(self, delay: int, is_draining: bool) -> None:
        self.delays[delay] = self.delays.get(delay, 0) + 1
        self.packets += 1
        if not is_draining:
            self.before_drain = self.packets

    def copy(self) -> "Delivery":
        return replace(self, delays=dict(self.delays), whole=self.whole and self.whole.copy())


class Airtime(Struct):
    """How a real radio has spent its ticks. For the rest of them it listened."""

    elapsed: int
    sending: int
    receiving: int


class FlowTotals(Struct, omit_defaults=True):
    """What one node has done with one flow. Each piece of a split packet counts as a packet."""

    accepted: int = 0  # taken in; at the source, injected
    dropped: int = 0
    dropped_digest: bytes = b""
    forgotten: int = 0  # let go of with no word of whether the next hop decoded them
    # At the source:
    injected_bytes: int | None = None
    whole_offered: int | None = None  # packets, before any splitting
    digest: bytes = b""
    # At the sink:
    delivery: Delivery | None = None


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
    # The slots that it spent sending, or trying to. Waiting for a partner does not count. Formats 1
    # to 3 leave it 0.
    busy: float = 0.0
    injections: list[Injection] = field(default_factory=list)
    delivery: Delivery | None = None
    # A station has these, and leaves `accepted`, `dropped`, `injected_bytes` and `delivery` empty.
    flows: dict[int, FlowTotals] = field(default_factory=dict)
    own_frames: int = 0  # with none but its own packets; its ledger has the others
    saved: int | None = None  # the frames that coding has spared it

    def flow(self, flow: int) -> FlowTotals:
        """The totals of a flow whose route has this node."""
        if self.flows or flow not in FLOWS:
            return self.flows.get(flow) or FlowTotals()
        totals = FlowTotals(self.accepted[flow], self.dropped[flow])
        if flow == flow_from(self.node):
            totals.injected_bytes = self.injected_bytes
        else:
            totals.delivery = self.delivery
        return totals

    def each_flow(self) -> list[FlowTotals]:
        return [self.flow(flow) for flow in self.flows or FLOWS]

    @property
    def deliveries(self) -> list[Delivery]:
        """Of the flows that end at this node."""
        return [flow.delivery for flow in self.each_flow() if flow.delivery]
