"""A whole line on packet headers alone, for loss, a shared medium and buffers.

This shortcut has no payloads, digests, messages or log records. The rules are the real nodes' own:
their schedulers, queues, reordering, contention and conditions. Only the wiring is new. A frame's
fate is settled as soon as every node has sent, and takes effect when the real nodes would learn of
it.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from typing import Final

from msgspec.structs import replace

from relaynet.core.frames import Packet, fill_frames
from relaynet.core.line import FLOWS, LEFT, OPPOSITE, RIGHT, flow_from, upstream
from relaynet.core.messages import FlowEnd
from relaynet.core.records import Delivery, NodeTotals
from relaynet.core.scheduler import Scheduler, SendAll
from relaynet.core.slotted.medium import ACK_SLOTS, Contention, collides, elect
from relaynet.core.slotted.node import SlotQueues, SlotState
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.features import BASIC, LOST_FRAMES, OFF_SLOTS, features
from relaynet.scenario.policies import build_policy
from relaynet.scenario.schema import Scenario
from relaynet.sim.counts import offered

SUPPORTS: Final = BASIC | OFF_SLOTS | LOST_FRAMES | {"mac", "buffer"}

_NO_REQUESTS: Final = Contention()


def run_headers(scenario: Scenario) -> list[NodeTotals] | None:
    """None if the scenario is not supported, or if a node comes within reach of `drain_limit`."""
    if not features(scenario) <= SUPPORTS:
        return None
    nodes = [_Node(scenario, node) for node in scenario.node_ids]
    for node in nodes:
        node.before = [nodes[k] if k in scenario.node_ids else None for k in upstream(node.id)]
    for node in nodes:
        node.find_hops()
    running, last_slot = nodes, scenario.last_slot
    is_contended = nodes[0].conditions.is_contended
    for slot in count(1):
        if is_contended:
            _hold_elections(nodes, running)
        senders = [node for node in running if node.run_slot(slot, slot > last_slot)]
        if slot >= last_slot:
            _pass_on_ends(running)
        if slot > last_slot:
            running = [node for node in running if not node.is_done(slot)]
            if any(node.may_give_up(slot) for node in running):
                return None
        for sender in senders:
            sender.broadcast(slot)
        if not running:
            break
    return [replace(node.totals(), slot=slot) for node in nodes]


def _hold_elections(nodes: list["_Node"], running: list["_Node"]) -> None:
    for node in running:
        heard = [other.contention for other in node.before if other]
        node.has_won, node.lowest = elect(node.id, node.contention, heard)
    for node in nodes:  # A node that has finished passes on no requests.
        node.contention = _NO_REQUESTS


def _pass_on_ends(running: list["_Node"]) -> None:
    for node in running:
        node.hear_ends()
    for node in running:  # only now, since a hop takes a slot
        node.tell_ends()


@lru_cache(maxsize=256)
def _frames_by_flow(sent: tuple[int, int], first: int | None) -> list[tuple[int, list[int]]]:
    """Each flow that is sent, and the indices of the slot's frames that carry its packets."""
    frames = fill_frames([True] * sent[LEFT], [True] * sent[RIGHT], first)
    return [
        (flow, [index for index, frame in enumerate(frames) if frame[flow]])
        for flow in FLOWS
        if sent[flow]
    ]


class _Node(SlotQueues[SlotState]):
    def __init__(self, scenario: Scenario, id: int) -> None:
        conditions, is_relay = NodeConditions(scenario, id), id in scenario.relay_ids
        scheduler = Scheduler(build_policy(scenario, id) if is_relay else SendAll())
        state = SlotState(delivery=None if is_relay else Delivery(before_drain=0))
        super().__init__(id, state, scheduler, conditions)
        self.before: list[_Node | None] = []  # the neighbour that each flow comes from
        self.contention, self.has_won, self.lowest = _NO_REQUESTS, True, _NO_REQUESTS.lowest
        self._rooms = conditions.rooms()
        self._incoming, self._outgoing = state.incoming, state.outgoing
        self._ready: tuple[list[Packet], list[Packet]] = ([], [])  # to be queued in the next slot
        self._missing: dict[int, dict[int, list[int]]] = {}  # by slot of sending, and flow
        self._sent, self._sent_in = (0, 0), 0
        self._told_ends: list[FlowEnd | None] = [None, None]
        self._traffic: Iterator[int] | None = None if is_relay else offered(scenario, flow_from(id))
        self._first = scheduler.turn  # without coding, the flow of this slot's first frame

    def find_hops(self) -> None:
        """For each flow that it sends: its queue, the receiver, and that one's other neighbour."""
        self._hops = {
            flow: (self._outgoing[flow], receiver, receiver.before[OPPOSITE[flow]])
            for flow in FLOWS
            if (receiver := self.before[OPPOSITE[flow]])
        }

    def run_slot(self, slot: int, draining: bool) -> bool:
        """Queue what has come, and decide. Return whether there is anything to broadcast."""
        scheduler, conditions = self.scheduler, self.conditions
        if self._traffic:
            self._deliver_and_inject(slot, draining, next(self._traffic))
        (left, right), (ready1, ready2), a1, a2 = self._incoming, self._ready, 0, 0
        if self._missing and (missing := self._missing.pop(slot - ACK_SLOTS, None)):
            a1 = self._outgoing[LEFT].settle(slot - ACK_SLOTS, missing.get(LEFT, ()))
            a2 = self._outgoing[RIGHT].settle(slot - ACK_SLOTS, missing.get(RIGHT, ()))
        if ready1:
            a1 += len(ready1) - len(self._outgoing[LEFT].admit(ready1, conditions.buffer))
            ready1.clear()
        if ready2:
            a2 += len(ready2) - len(self._outgoing[RIGHT].admit(ready2, conditions.buffer))
            ready2.clear()
        if self._first is not None:
            self._first = scheduler.turn
        sent = scheduler.step(slot, a1, a2, next(self._rooms) * self.has_won, draining)
        if left.held_back or right.held_back:
            self._charge_for_held_back()
        if conditions.is_contended:
            is_queued = scheduler.q1 or scheduler.q2
            self.contention = Contention(
                conditions.request(slot) if is_queued else None, self.lowest
            )
        if sent == (0, 0):
            return False
        self._sent, self._sent_in = sent, slot
        return True

    def broadcast(self, slot: int) -> None:
        for flow, indices in _frames_by_flow(self._sent, self._first):
            outgoing, receiver, interferer = self._hops[flow]
            packets, repeats = outgoing.take(len(indices), slot, False)
            outgoing.copies.clear()  # Nothing is decoded.
            self.state.repeats += repeats
            conditions, place = receiver.conditions, 0
            has_collided = conditions.is_shared and collides(
                receiver._sent_in == slot, interferer is not None and interferer._sent_in == slot
            )
            for index in indices:
                packet = packets[place]
                place += 1  # noqa: SIM113 (enumerate() costs more than the loop's one turn)
                cause = "collision" if has_collided else conditions.loss_cause(self.id, slot, index)
                if cause:
                    receiver._note_lost(cause)
                    outgoing.in_flight[slot] = packets
                    self._missing.setdefault(slot, {}).setdefault(flow, []).append(packet.seq)
                else:
                    receiver._ready[flow].extend(receiver._incoming[flow].accept(packet))

    def _deliver_and_inject(self, slot: int, draining: bool, packets: int) -> None:
        flow = flow_from(self.id)
        if delivered := self._ready[OPPOSITE[flow]]:
            delivery = self.state.delivery
            assert delivery
            for packet in delivered:
                delivery.count(slot - packet.born, draining)
            delivered.clear()
        if packets:
            incoming = self._incoming[flow]
            for seq in range(incoming.expected, incoming.expected + packets):
                self._ready[flow].append(Packet(seq, slot, 0, b""))
            incoming.expected += packets

    def hear_ends(self) -> None:
        for flow, before in enumerate(self.before):
            if before:
                self.state.ends[flow] = before._told_ends[flow]
            else:
                self.end_own_flow(flow)

    def tell_ends(self) -> None:
        self._told_ends = [self._end_to_pass_on(flow) for flow in FLOWS]

    def is_done(self, slot: int) -> bool:
        """Here a packet that gets across is never in flight, but a real node awaits word of it."""
        is_answered = not self._sent_in or slot >= self._sent_in + ACK_SLOTS
        return is_answered and self._is_through()

    def may_give_up(self, slot: int) -> bool:
        """A real node sees its progress up to ACK_SLOTS sooner or later than this one does."""
        return slot + ACK_SLOTS >= self._gives_up_in(slot)
