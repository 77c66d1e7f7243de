"""A relay: decodes what it hears, queues it, and sends what its policy says."""

from relaynet.core.conditions import Conditions
from relaynet.core.ledger import Prices
from relaynet.core.line import LEFT, RIGHT
from relaynet.core.node import Heard, Node, State, Step
from relaynet.core.records import RelayRecord
from relaynet.core.scheduler import Policy, Scheduler


class Relay(Node[State]):
    def __init__(self, id: int, policy: Policy, prices: Prices, conditions: Conditions) -> None:
        super().__init__(id, State(), Scheduler(policy), conditions)
        self.prices = prices

    def _run_slot(self, heard: Heard) -> Step:
        state = self.state
        record = RelayRecord(slot=state.slot)
        intake = self._hear(heard, record)
        record.a1, record.a2 = intake.rejoined
        if intake.ready[LEFT]:
            record.a1 += self._admit(LEFT, intake.ready[LEFT], record)
        if intake.ready[RIGHT]:
            record.a2 += self._admit(RIGHT, intake.ready[RIGHT], record)
        frames = self._send(record, heard, at_risk=True)
        state.ledger.holding += record.held_back
        self._add_costs(record)
        self._check_ending(state.slot, heard)
        floor = (state.outgoing[LEFT].floor(), state.outgoing[RIGHT].floor())
        ends = (self._end_to_pass_on(LEFT), self._end_to_pass_on(RIGHT))
        return Step(self._message(record, frames, floor, ends), record, [])

    def _add_costs(self, record: RelayRecord) -> None:
        ledger = self.state.ledger
        record.coded, record.uncoded, record.holding = ledger.coded, ledger.uncoded, ledger.holding
        record.repeats = self.state.repeats
        record.total_cost = ledger.total_cost(self.prices)
