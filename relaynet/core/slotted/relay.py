"""A relay: decodes what it hears, queues it, and sends what its policy says."""

from relaynet.core.ledger import Prices
from relaynet.core.line import LEFT, RIGHT
from relaynet.core.records import RelayRecord
from relaynet.core.scheduler import Policy, Scheduler
from relaynet.core.slotted.medium import SlotConditions
from relaynet.core.slotted.node import Heard, SlotNode, SlotState, Step


class Relay(SlotNode[SlotState]):
    def __init__(self, id: int, policy: Policy, prices: Prices, conditions: SlotConditions) -> None:
        super().__init__(id, SlotState(), Scheduler(policy), conditions)
        self.prices = prices

    def _run_slot(self, heard: Heard) -> Step:
        state = self.state
        record = RelayRecord(slot=state.slot)
        intake = self._hear(heard, record)
        record.a1, record.a2 = intake.requeued
        if intake.ready[LEFT]:
            record.a1 += self._queue(LEFT, intake.ready[LEFT], record)
        if intake.ready[RIGHT]:
            record.a2 += self._queue(RIGHT, intake.ready[RIGHT], record)
        frames = self._send(record, heard, may_be_lost=True)
        if record.held_back:
            self._charge_for_held_back()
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
