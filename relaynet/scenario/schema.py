"""The keys of a scenario. docs/reference/scenarios.md explains them."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Final, Literal

from msgspec import Meta, Struct, field

from relaynet.core.frames import Count
from relaynet.core.ledger import Prices
from relaynet.core.line import Line
from relaynet.core.messages import Injection
from relaynet.core.radio.settings import Radio, StandardName
from relaynet.core.scheduler import UNLIMITED
from relaynet.core.topology import Topology
from relaynet.limits import MAX_CAPACITY, MAX_COST, MAX_FLOWS, MAX_RELAYS, MAX_SLOTS
from relaynet.models.faults import Fault, Windows, check_windows
from relaynet.models.medium import Mac
from relaynet.models.traffic import Bernoulli, Flow, Flows, Live, Payload, Traffic
from relaynet.scenario.mesh.flows import FlowPlan
from relaynet.scenario.mesh.keys import FlowEntry, Mesh, Seed
from relaynet.scenario.mesh.network import Network, line_network, mesh_network

FORMAT: Final = 1
DEFAULT_SLOTS: Final = 1000
DEFAULT_SLOT_MS: Final = 10.0
RADIO_SLOT_MS: Final = 1.0  # the default on a real radio
DEFAULT_PAYLOAD: Final = (32, 128)

Cost = Annotated[float, Meta(ge=0, le=MAX_COST)]
SlotCount = Annotated[int, Meta(ge=1, le=MAX_SLOTS)]
Buffer = Annotated[int, Meta(ge=1, le=MAX_SLOTS)]
PolicyTable = dict[str, Any]  # Its keys depend on its name, which may be a user's class.


class Table(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class RelayOverride(Table, frozen=True):
    cost: Cost | None = None
    coded_cost: Cost | None = None
    policy: PolicyTable | None = None
    buffer: Buffer | None = None


class Channel(Table, frozen=True):
    node: Count
    model: Fault


class Loss(Table, frozen=True, rename={"sender": "from", "receiver": "to"}):
    sender: Count
    receiver: Count
    model: Fault
    effect: Literal["drop", "corrupt"] = "drop"


class Outage(Table, frozen=True):
    node: Count
    off: Windows

    def __post_init__(self) -> None:
        check_windows(self.off)


class Scenario(Table, frozen=True, dict=True):
    """A checked scenario with its defaults filled in.

    Get one from `load_scenario` or `build_scenario`. On a mesh, `relay` and the faults have the
    nodes' numbers, and `loss` ends with the links' own losses.
    """

    format: int = FORMAT
    relays: Annotated[int, Meta(ge=1, le=MAX_RELAYS)] = 3
    slots: SlotCount | None = None  # stays None only for live traffic
    seed: Seed = 1
    cost: Cost = 10.0
    coded_cost: Cost | None = None
    capacity: Annotated[int, Meta(ge=1, le=MAX_CAPACITY)] | Literal["unlimited"] = 1
    payload: Payload | None = None
    slot_ms: Annotated[float, Meta(ge=0.01, le=60_000)] | None = None
    paced: bool = False
    drain_limit: Annotated[int, Meta(ge=10, le=MAX_SLOTS)] = 10_000
    policy: PolicyTable = field(default_factory=dict)
    relay: dict[str, RelayOverride] = field(default_factory=dict)
    traffic: Flow | Traffic = Flows(Bernoulli(), Bernoulli())  # a `Flow` only on a mesh
    channel: tuple[Channel, ...] = ()
    loss: tuple[Loss, ...] = ()
    outage: tuple[Outage, ...] = ()
    injected: tuple[Injection, ...] = ()
    # Keys that format 1 did not have default to None, which keeps its fingerprints.
    mac: Mac | None = None
    buffer: Buffer | None = None
    radio: Radio | None = None
    seconds: Annotated[float, Meta(gt=0, le=1e11)] | None = None  # another way to give `slots`
    mesh: Mesh | None = None
    flow: tuple[FlowEntry, ...] = ()  # as written; `flows` has them all
    calls: Annotated[int, Meta(ge=1, le=MAX_FLOWS // 2)] | None = None
    folder: Path = Path()  # where the scenario was read; not a key

    @property
    def line(self) -> Line:
        assert self.mesh is None, "a mesh has only a topology"
        return Line(self.relays)

    @cached_property
    def _network(self) -> Network:
        if self.mesh is None:
            return line_network(self.line, self.traffic, self.radio)
        return mesh_network(self.mesh, self.flow, self.calls, self.traffic, self.radio)

    @property
    def topology(self) -> Topology:
        return self._network.topology

    @property
    def flows(self) -> tuple[FlowPlan, ...]:
        """By number, as in the topology."""
        return self._network.flows

    @property
    def shares_traffic(self) -> bool:
        """Whether any flow plays the top-level `traffic`."""
        return any(flow.key == "traffic" for flow in self.flows)

    @property
    def node_ids(self) -> Sequence[int]:
        return self.topology.node_ids if self.mesh else self.line.node_ids

    @property
    def relay_ids(self) -> Sequence[int]:
        return self.topology.relay_ids if self.mesh else self.line.relay_ids

    @property
    def last_slot(self) -> int:
        """The last slot with traffic."""
        return self.slots or MAX_SLOTS

    @property
    def full_room(self) -> int:
        return UNLIMITED if self.capacity == "unlimited" else self.capacity

    @property
    def slot_length_ms(self) -> float:
        return self.slot_ms or DEFAULT_SLOT_MS

    @property
    def slot_ticks(self) -> int:
        """A slot's length in microseconds. On a real radio that is exact."""
        return round(1000 * self.slot_length_ms)

    @property
    def standard(self) -> StandardName | None:
        """The real radio that the network runs on, or None for a slotted medium."""
        return self.radio.standard if self.radio else None

    @property
    def slots_in_seconds(self) -> int | None:
        if self.seconds is None:
            return None
        return math.ceil(1000 * Fraction(str(self.seconds)) / Fraction(str(self.slot_length_ms)))

    @property
    def is_live(self) -> bool:
        return any(isinstance(flow.traffic, Live) for flow in self.flows)

    def prices(self, relay: int) -> Prices:
        own = self.relay.get(str(relay), RelayOverride())
        uncoded = self.cost if own.cost is None else own.cost
        coded = self.coded_cost if own.coded_cost is None else own.coded_cost
        return Prices(uncoded, uncoded if coded is None else coded)

    def buffer_of(self, node: int) -> int | None:
        return self.relay.get(str(node), RelayOverride()).buffer or self.buffer

    def policy_table(self, relay: int) -> PolicyTable:
        return self.relay.get(str(relay), RelayOverride()).policy or self.policy
