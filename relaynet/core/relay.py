"""A relay: decodes what it hears, queues it, and sends what its policy says."""

from relaynet.core.ledger import Prices
from relaynet.core.line import FLOWS, LEFT, RIGHT
from relaynet.core.messages import Message
from relaynet.core.node import Conditions, Node, State, Step
from relaynet.core.records import RelayRecord
from relaynet.core.scheduler import Policy, Scheduler


class Relay(Node[State]):
    def __init__(self, id: int, policy: Policy, prices: Prices, conditions: Conditions) -> None:
        super().__init__(id, State(), Scheduler(policy), conditions)
        self.prices = prices

    def step(self, left: Message | None, right: Message | None) -> Step:
        state = self.state
        state.slot += 1
        record = RelayRecord(slot=state.slot)
        intake = self._hear((left, right), record)
        for flow in FLOWS:
            state.outgoing[flow].queue.extend(intake.ready[flow])
        record.a1 = len(intake.ready[LEFT]) + intake.rejoined[LEFT]
        record.a2 = len(intake.ready[RIGHT]) + intake.rejoined[RIGHT]
        frames = self._send(record, at_risk=True)
        state.ledger.holding += record.held_back
        self._add_costs(record)
        self._check_ending(state.slot, intake)
        floor = (state.outgoing[LEFT].floor(), state.outgoing[RIGHT].floor())
        ends = (state.ends[LEFT], state.ends[RIGHT])
        return Step(self._message(record, frames, floor, ends), record, [])

    def _add_costs(self, record: RelayRecord) -> None:
        ledger = self.state.ledger
        record.coded, record.uncoded, record.holding = ledger.coded, ledger.uncoded, ledger.holding
        record.repeats = self.state.repeats
        record.total_cost = ledger.total_cost(self.prices)
