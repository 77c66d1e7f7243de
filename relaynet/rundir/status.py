"""A node's state at a glance, for whoever is watching a run."""

from msgspec import Struct

from relaynet.core.line import LEFT, LEFT_END, RIGHT, Line
from relaynet.core.messages import Ending
from relaynet.core.radio.records import RadioRecord
from relaynet.core.radio.station import Station
from relaynet.core.records import Record
from relaynet.scenario.nodes import AnyNode
from relaynet.scenario.schema import Scenario


class MeshStatus(Struct):
    """What a node's number does not tell on a mesh. A watcher has no scenario to look it up in."""

    name: str
    is_relay: bool
    nodes: int  # that take part
    first_node: int
    queued: int  # in place of q1 and q2


class Status(Struct):
    node: int
    relays: int
    slots: int | None  # None until a live run is asked to drain
    slot: int
    ending: Ending | None
    off: bool
    q1: int
    q2: int
    coded: int
    uncoded: int
    holding: int | float
    total_cost: float
    lost: int
    delivered: int
    late_slots: int = 0
    overflow: int = 0
    waiting_for: int | None = None
    dropped: int = 0
    collisions: int = 0
    waiting_for_name: str | None = None
    mesh: MeshStatus | None = None

    @property
    def name(self) -> str:
        return self.mesh.name if self.mesh else str(self.node)

    @property
    def is_relay(self) -> bool:
        return self.mesh.is_relay if self.mesh else self.node in Line(self.relays).relay_ids

    @property
    def nodes(self) -> int:
        return self.mesh.nodes if self.mesh else len(Line(self.relays).node_ids)

    @property
    def first_node(self) -> int:
        """The one to ask for a drain."""
        return self.mesh.first_node if self.mesh else LEFT_END

    @property
    def awaited(self) -> str | None:
        """The name of the node that it is waiting for. Earlier releases gave only the number."""
        return None if self.waiting_for is None else self.waiting_for_name or str(self.waiting_for)


def status_of(node: AnyNode, scenario: Scenario, latest: Record | RadioRecord | None) -> Status:
    totals, last_slot = node.totals(), node.conditions.last_slot
    is_open_ended = scenario.slots is None and last_slot == scenario.last_slot
    return Status(
        node=node.id,
        relays=scenario.relays,
        slots=None if is_open_ended else last_slot,
        slot=totals.slot,
        ending=totals.ending,
        off=latest is not None and _is_off(node, scenario, latest),
        q1=0 if scenario.mesh else node.queued[LEFT],
        q2=0 if scenario.mesh else node.queued[RIGHT],
        coded=totals.ledger.coded,
        uncoded=totals.ledger.uncoded,
        holding=totals.ledger.holding,
        total_cost=totals.ledger.total_cost(scenario.prices(node.id)),
        lost=sum(totals.lost.values()),
        dropped=sum(flow.dropped for flow in totals.each_flow()),
        collisions=totals.lost.get("collision", 0),
        delivered=sum(delivery.packets for delivery in totals.deliveries),
        mesh=_on_mesh(node, scenario) if scenario.mesh else None,
    )


def _on_mesh(node: AnyNode, scenario: Scenario) -> MeshStatus:
    assert isinstance(node, Station)
    name, ids = scenario.topology.names[node.id], scenario.node_ids
    return MeshStatus(name, node.id in scenario.relay_ids, len(ids), ids[0], node.queued.total())


def _is_off(node: AnyNode, scenario: Scenario, latest: Record | RadioRecord) -> bool:
    if isinstance(latest, Record):
        # On a shared medium, a room of 0 may only mean that the node had no turn.
        return latest.room == 0 and (not scenario.mac or node.conditions.is_off(latest.slot))
    assert isinstance(node, Station)
    return node.mac.is_off(latest.tick)
