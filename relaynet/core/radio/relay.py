"""A relay on a real radio: queues what it decodes, and keeps a lone packet as its policy says."""

from relaynet.core.frames import Frame, Packet
from relaynet.core.ledger import Prices
from relaynet.core.radio.mac import RadioConditions
from relaynet.core.radio.messages import NEVER
from relaynet.core.radio.records import RadioRecord, RadioStep
from relaynet.core.radio.station import Station
from relaynet.core.radio.waiting import PolicyBeside
from relaynet.core.scheduler import Policy, Scheduler


class RelayStation(Station):
    def __init__(
        self, id: int, policy: Policy, hold: int | None, prices: Prices, conditions: RadioConditions
    ) -> None:
        """`hold` is the slots that a lone packet waits, or None to ask the policy."""
        scheduler = Scheduler(policy)
        self._prices = prices
        self._hold = (hold or 0) * conditions.slot_ticks
        self._beside = None
        if hold is None and scheduler.turn is None:
            self._beside = PolicyBeside(scheduler, conditions.slot_ticks, prices.saving)
        super().__init__(id, scheduler, conditions)

    def _take_in(self, flow: int, packet: Packet, now: int, step: RadioStep) -> None:
        if self._queue(flow, packet, now, step.record) and self._beside and now < self.drain_at:
            self._beside.arrive(self.state.policy_slots, now, flow)

    def _catch_up(self, now: int, record: RadioRecord) -> None:
        if self._beside and now == self._beside.next_step(self.state.policy_slots):
            self._beside.end_slot(self.state.policy_slots, now)

    def _next_change(self) -> int:
        state = self.state
        if self._beside:
            return self._beside.next_step(state.policy_slots)
        if not state.held and (waiting := state.queued_at[0] or state.queued_at[1]):
            return waiting[0] + self._hold
        return NEVER

    def _keeps(self, flow: int, now: int) -> bool:
        queued_at, buffer = self.state.queued_at[flow], self.conditions.buffer
        if now >= self.drain_at or (buffer and len(queued_at) >= buffer):
            return False
        if self._beside:
            return len(queued_at) <= self.state.policy_slots.kept[flow]
        return now < queued_at[0] + self._hold

    def _charge(self, frame: Frame, record: RadioRecord) -> None:
        super()._charge(frame, record)
        ledger = self.state.ledger
        ledger.holding = self.state.waited / self._slot_ticks
        record.coded, record.uncoded, record.holding = ledger.coded, ledger.uncoded, ledger.holding
        record.total_cost = ledger.total_cost(self._prices)
