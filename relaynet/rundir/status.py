"""A node's state at a glance, for whoever is watching the line."""

from msgspec import Struct

from relaynet.core.line import LEFT, RIGHT, Line
from relaynet.core.messages import Ending
from relaynet.core.node import AnyNode
from relaynet.core.radio.records import RadioRecord
from relaynet.core.radio.station import Station
from relaynet.core.records import Record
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
    state, last_slot = node.state, node.conditions.last_slot
    is_open_ended = scenario.slots is None and last_slot == scenario.last_slot
    return Status(
        node=node.id,
        relays=scenario.relays,
        slots=None if is_open_ended else last_slot,
        slot=state.slot,
        ending=state.ending,
        off=latest is not None and _is_off(node, scenario, latest),
        q1=node.queued[LEFT],
        q2=node.queued[RIGHT],
        coded=state.ledger.coded,
        uncoded=state.ledger.uncoded,
        holding=state.ledger.holding,
        total_cost=state.ledger.total_cost(scenario.prices(node.id)),
        lost=sum(state.lost.values()),
        dropped=sum(outgoing.dropped for outgoing in state.outgoing),
        collisions=state.lost.get("collision", 0),
        delivered=state.delivery.packets if state.delivery else 0,
    )


def _is_off(node: AnyNode, scenario: Scenario, latest: Record | RadioRecord) -> bool:
    if isinstance(latest, Record):
        # On a shared medium, a room of 0 may only mean that the node had no turn.
        return latest.room == 0 and (not scenario.mac or node.conditions.is_off(latest.slot))
    assert isinstance(node, Station)
    return node.state.mac.is_off(node.conditions, latest.tick)
