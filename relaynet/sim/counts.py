"""A whole line on counts alone: the nodes' own schedulers and policies, without packets.

Where no frame is lost and no packet dropped, counts decide every ledger. Packets then arrive in the
order in which they were injected, which gives their delays. Memory does not grow with the slots.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, count, islice, repeat
from operator import itemgetter
from typing import Final

from relaynet.core.drain import gives_up_in
from relaynet.core.line import FLOWS, LEFT, RIGHT, flow_to, upstream
from relaynet.core.records import Delivery, NodeTotals
from relaynet.core.scheduler import Scheduler
from relaynet.core.slotted.medium import ACK_SLOTS
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.features import BASIC, OFF_SLOTS, features
from relaynet.scenario.policies import build_policy
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import arrivals

SUPPORTS: Final = BASIC | OFF_SLOTS


def run_counts(scenario: Scenario) -> list[NodeTotals] | None:
    """None if the scenario is not supported, or if a node comes within reach of `drain_limit`.

    When a stuck line stops depends on acknowledgements, so that rule is left to the real nodes.
    """
    if not features(scenario) <= SUPPORTS:
        return None
    line, last_slot = _Line(scenario), scenario.last_slot
    line.run(range(1, last_slot), draining=False)
    before_drain = [sum(sink.delays.values()) for sink in line.sinks]  # A hop takes a slot.
    line.run(range(last_slot, last_slot + 1), draining=False)
    moved_in = [last_slot] * len(scenario.node_ids)
    for slot in count(last_slot + 1):
        line.run(range(slot, slot + 1), draining=True)
        nodes = list(zip(line.queued(), map(any, line.sent), moved_in, strict=True))
        if not any(queued or sent for queued, sent, _ in nodes):
            break
        moved_in = [moved if queued and not sent else slot for queued, sent, moved in nodes]
        if slot + ACK_SLOTS >= gives_up_in(min(moved_in), last_slot, scenario.drain_limit):
            return None
    left, right = (sum(sink.delays.values()) for sink in line.sinks)
    totals = [NodeTotals(node=k, slot=slot, accepted=(left, right)) for k in scenario.node_ids]
    for relay, scheduler in zip(scenario.relay_ids, line.relays, strict=True):
        totals[relay].ledger, totals[relay].busy = scheduler.ledger, scheduler.busy
    totals[0].busy, totals[-1].busy = line.left.busy, line.right.busy
    for end in map(scenario.line.sink, FLOWS):
        flow = flow_to(end)
        totals[end].delivery = Delivery(
            (left, right)[flow], delays=line.sinks[flow].delays, before_drain=before_drain[flow]
        )
    return totals


def offered(scenario: Scenario, flow: int) -> Iterator[int]:
    """The packets that a source injects in slots 1, 2, and so on, through the drain."""
    return chain(islice(arrivals(scenario, flow), scenario.last_slot), repeat(0))


class Source:
    """Iterating gives the packets that an end node sends in slots 1, 2, and so on."""

    def __init__(self, scenario: Scenario, flow: int) -> None:
        self._arrivals = offered(scenario, flow)
        self._rooms = NodeConditions(scenario, scenario.line.source(flow)).rooms()
        self.queued = 0
        self.busy = 0.0  # as a scheduler counts it

    def __iter__(self) -> Iterator[int]:
        for arrived, room in zip(self._arrivals, self._rooms, strict=True):
            queued = self.queued + arrived
            sent = queued if queued < room else room
            self.queued = queued - sent
            self.busy += sent / room if room else float(queued > 0)
            yield sent


class _Sink:
    def __init__(self, scenario: Scenario, flow: int) -> None:
        self.delays: dict[int, int] = defaultdict(int)
        # Each slot with packets and how many, from a second reading of the traffic.
        self._bursts = filter(itemgetter(1), enumerate(offered(scenario, flow), 1))
        self._born = self._undelivered = 0  # of the oldest burst that is still in the line

    def deliver(self, packets: int, slot: int) -> None:
        while packets > self._undelivered:
            if self._undelivered:
                self.delays[slot - self._born] += self._undelivered
                packets -= self._undelivered
            self._born, self._undelivered = next(self._bursts)
        self.delays[slot - self._born] += packets
        self._undelivered -= packets


class _Line:
    def __init__(self, scenario: Scenario) -> None:
        ids = scenario.relay_ids
        self.relays = [Scheduler(build_policy(scenario, relay)) for relay in ids]
        self.sinks = [_Sink(scenario, flow) for flow in FLOWS]
        self.sent = [(0, 0)] * len(scenario.node_ids)  # by each node in the last slot, by flow
        self.left, self.right = Source(scenario, LEFT), Source(scenario, RIGHT)
        self._feeds = iter(self.left), iter(self.right)
        self._steps = [
            (relay, upstream(relay)[RIGHT], scheduler.step, NodeConditions(scenario, relay).rooms())
            for relay, scheduler in zip(ids, self.relays, strict=True)
        ]
        self._last_relays = [scenario.line.path(flow)[-2] for flow in FLOWS]

    def run(self, slots: range, draining: bool) -> None:
        sent, steps = self.sent, self._steps
        (left_sink, right_sink), (last_for_left, last_for_right) = self.sinks, self._last_relays
        for slot, left, right in zip(slots, *self._feeds, strict=False):
            behind = sent[0]  # what the node to the left had sent, before it is overwritten
            for relay, ahead, step, rooms in steps:
                now = step(slot, behind[LEFT], sent[ahead][RIGHT], next(rooms), draining)
                behind, sent[relay] = sent[relay], now
            sent[0], sent[-1] = (left, 0), (0, right)
            if packets := sent[last_for_left][LEFT]:
                left_sink.deliver(packets, slot + 1)
            if packets := sent[last_for_right][RIGHT]:
                right_sink.deliver(packets, slot + 1)

    def queued(self) -> list[int]:
        return [self.left.queued, *(r.q1 + r.q2 for r in self.relays), self.right.queued]
