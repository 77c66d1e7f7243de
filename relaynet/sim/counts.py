"""A whole line on counts alone: the nodes' own schedulers and policies, without packets.

Where no frame can be lost, counts decide everything in a ledger, and the result is that of the real
nodes. Memory does not grow with the slots.
"""

from collections import deque
from collections.abc import Iterator
from itertools import chain, count, islice, repeat
from typing import Final, NamedTuple

from relaynet.core.ledger import Ledger, tidy
from relaynet.core.line import LEFT, RIGHT
from relaynet.core.scheduler import Scheduler
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.features import BASIC, OFF_SLOTS, features
from relaynet.scenario.nodes import build_line
from relaynet.scenario.policies import build_policy
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import arrivals
from relaynet.sim.line import run_line

SUPPORTS: Final = BASIC | OFF_SLOTS

_ACK_SLOTS: Final = 2  # A real node sees its packet get across this long after it sent it.


class Outcome(NamedTuple):
    ledgers: list[Ledger]  # of relays 1, 2, and so on
    stuck: bool = False
    repeats: int = 0

    @property
    def total(self) -> Ledger:
        return Ledger(
            sum(ledger.coded for ledger in self.ledgers),
            sum(ledger.uncoded for ledger in self.ledgers),
            sum(ledger.holding for ledger in self.ledgers),
        )

    def total_cost(self, scenario: Scenario) -> float:
        ledgers = enumerate(self.ledgers, 1)
        return tidy(sum(ledger.total_cost(scenario.prices(relay)) for relay, ledger in ledgers))


def run_in_memory(scenario: Scenario) -> Outcome:
    """On counts alone where they settle the result, and otherwise on the real nodes."""
    return run_counts(scenario) or run_nodes(scenario)


def run_nodes(scenario: Scenario) -> Outcome:
    nodes = build_line(scenario)
    deque(run_line(nodes), maxlen=0)
    relays = [nodes[relay].totals() for relay in scenario.relay_ids]
    return Outcome(
        ledgers=[relay.ledger for relay in relays],
        stuck=any(node.state.ending == "stuck" for node in nodes),
        repeats=sum(relay.repeats for relay in relays),
    )


def run_counts(scenario: Scenario) -> Outcome | None:
    """None if the scenario is not supported, or if a node comes within reach of `drain_limit`.

    When a stuck line stops depends on acknowledgements, so that rule is left to the real nodes.
    """
    if not features(scenario) <= SUPPORTS:
        return None
    line = _Line(scenario)
    line.run(range(1, scenario.last_slot + 1), draining=False)
    stalls = [0] * len(scenario.node_ids)
    for slot in count(scenario.last_slot + 1):
        line.run(range(slot, slot + 1), draining=True)
        nodes = list(zip(line.queued(), map(any, line.sent), stalls, strict=True))
        if not any(queued or sent for queued, sent, _ in nodes):
            break
        stalls = [stall + 1 if queued and not sent else 0 for queued, sent, stall in nodes]
        if max(stalls) + _ACK_SLOTS >= scenario.drain_limit:
            return None
    return Outcome([relay.ledger for relay in line.relays])


class Source:
    """An end node. Iterating gives the packets that it sends in slots 1, 2, and so on."""

    def __init__(self, scenario: Scenario, flow: int) -> None:
        self._arrivals = chain(islice(arrivals(scenario, flow), scenario.last_slot), repeat(0))
        self._rooms = NodeConditions(scenario, scenario.line.source(flow)).rooms()
        self.queued = 0

    def __iter__(self) -> Iterator[int]:
        for arrived, room in zip(self._arrivals, self._rooms, strict=True):
            queued = self.queued + arrived
            sent = queued if queued < room else room
            self.queued = queued - sent
            yield sent


class _Line:
    def __init__(self, scenario: Scenario) -> None:
        ids = scenario.relay_ids
        self.relays = [Scheduler(build_policy(scenario, relay)) for relay in ids]
        self.sent = [(0, 0)] * len(scenario.node_ids)  # by each node in the last slot, by flow
        self._left, self._right = Source(scenario, LEFT), Source(scenario, RIGHT)
        self._feeds = iter(self._left), iter(self._right)
        self._steps = [
            (relay, scheduler.step, NodeConditions(scenario, relay).rooms())
            for relay, scheduler in zip(ids, self.relays, strict=True)
        ]

    def run(self, slots: range, draining: bool) -> None:
        sent, steps = self.sent, self._steps
        for slot, left, right in zip(slots, *self._feeds, strict=False):
            behind = sent[0]  # what the node to the left had sent, before it is overwritten
            for relay, step, rooms in steps:
                now = step(slot, behind[0], sent[relay + 1][1], next(rooms), draining)
                behind, sent[relay] = sent[relay], now
            sent[0], sent[-1] = (left, 0), (0, right)

    def queued(self) -> list[int]:
        return [self._left.queued, *(r.q1 + r.q2 for r in self.relays), self._right.queued]
