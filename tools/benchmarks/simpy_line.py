"""The line as one would model it in SimPy: a process for each node, a Store for each link.

To be fair to SimPy, it moves counts and no packets, and has relaynet's own policies and traffic.
It has no OFF slots.
"""

from collections.abc import Generator
from itertools import chain, islice, repeat
from typing import Any

import simpy

from relaynet.core.ledger import Ledger
from relaynet.core.line import LEFT, RIGHT
from relaynet.scenario.policies import build_policy
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import arrivals

Process = Generator[simpy.Event, Any, None]


class SimPyLine:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.env = simpy.Environment()
        self.ledgers = [Ledger() for _ in scenario.relay_ids]
        self.undelivered = 0
        # A relay's inboxes, by flow. It gets a count from each neighbour for every slot.
        self.inboxes = {relay: (self._link(), self._link()) for relay in scenario.relay_ids}

    def run(self) -> list[Ledger]:
        env, scenario = self.env, self.scenario
        env.process(self._source(LEFT, self.inboxes[1][LEFT]))
        env.process(self._source(RIGHT, self.inboxes[scenario.relays][RIGHT]))
        for relay in scenario.relay_ids:
            env.process(self._relay(relay))
        env.run(until=scenario.last_slot)
        while self.undelivered:
            env.run(until=env.now + 1)
        return self.ledgers

    def _link(self) -> simpy.Store:
        link = simpy.Store(self.env)
        link.put(0)  # Nothing arrives in the first slot.
        return link

    def _source(self, flow: int, link: simpy.Store) -> Process:
        scenario, queue = self.scenario, 0
        room = scenario.full_room
        for arrived in chain(islice(arrivals(scenario, flow), scenario.last_slot), repeat(0)):
            self.undelivered += arrived
            sent = min(queue + arrived, room)
            queue += arrived - sent
            link.put(sent)
            yield self.env.timeout(1)

    def _relay(self, relay: int) -> Process:
        env, room, slots = self.env, self.scenario.full_room, self.scenario.last_slot
        policy, ledger = build_policy(self.scenario, relay), self.ledgers[relay - 1]
        from_left, from_right = self.inboxes[relay]
        q1 = q2 = 0
        while True:
            a1 = yield from_left.get()
            a2 = yield from_right.get()
            q1, q2 = q1 + a1, q2 + a2
            draining = env.now >= slots
            frames = min(room, max(q1, q2)) if draining else policy.decide(q1, q2, a1, a2, room)
            sent1, sent2 = min(frames, q1), min(frames, q2)
            q1, q2 = q1 - sent1, q2 - sent2
            ledger.coded += min(sent1, sent2)
            ledger.uncoded += abs(sent1 - sent2)
            ledger.holding += q1 + q2
            self._pass_on(relay + 1, LEFT, sent1)
            self._pass_on(relay - 1, RIGHT, sent2)
            yield env.timeout(1)

    def _pass_on(self, node: int, flow: int, packets: int) -> None:
        if node in self.inboxes:
            self.inboxes[node][flow].put(packets)
        else:
            self.undelivered -= packets
