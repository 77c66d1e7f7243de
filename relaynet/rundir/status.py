"""A node's state at a glance, for whoever is watching the line."""

from msgspec import Struct

from relaynet.core.line import LEFT, RIGHT, Line
from relaynet.core.messages import Ending
from relaynet.core.radio.records import RadioRecord
from relaynet.core.radio.station import Station
from relaynet.core.records import Record
from relaynet.scenario.nodes import AnyNode
from relaynet.scenario.schema import Scenario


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

    @property
    def is_relay(self) -> bool:
        return self.node in Line(self.relays).relay_ids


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
        q1=node.queued[LEFT],
        q2=node.queued[RIGHT],
        coded=totals.ledger.coded,
        uncoded=totals.ledger.uncoded,
        holding=totals.ledger.holding,
        total_cost=totals.ledger.total_cost(scenario.prices(node.id)),
        lost=sum(totals.lost.values()),
        dropped=sum(flow.dropped for flow in totals.each_flow()),
        collisions=totals.lost.get("collision", 0),
        delivered=sum(delivery.packets for delivery in totals.deliveries),
    )


def _is_off(node: AnyNode, scenario: Scenario, latest: Record | RadioRecord) -> bool:
    if isinstance(latest, Record):
        # On a shared medium, a room of 0 may only mean that the node had no turn.
        return latest.room == 0 and (not scenario.mac or node.conditions.is_off(latest.slot))
    assert isinstance(node, Station)
    return node.mac.is_off(latest.tick)
