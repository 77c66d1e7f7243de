"""A relay on a real radio: queues what it decodes, and keeps a lone packet as its policy says."""

from relaynet.core.frames import Packet
from relaynet.core.ledger import Prices
from relaynet.core.line import FLOWS
from relaynet.core.radio.messages import NEVER
from relaynet.core.radio.records import RadioRecord, RadioStep
from relaynet.core.radio.station import Role, Station
from relaynet.core.radio.waiting import PolicyBeside
from relaynet.core.scheduler import Policy, Scheduler


class RelayRole(Role):
    def __init__(self, policy: Policy, hold: int | None, prices: Prices, slot_ticks: int) -> None:
        """`hold` is the slots that a lone packet waits, or None to ask the policy."""
        self.flows, self.scheduler = FLOWS, Scheduler(policy)
        self._prices = prices
        self._hold = (hold or 0) * slot_ticks
        self._beside = None
        if hold is None and self.scheduler.turn is None:
            self._beside = PolicyBeside(self.scheduler, slot_ticks, prices.saving)

    def take_in(self, station: Station, flow: int, packet: Packet, step: RadioStep) -> None:
        now = step.record.tick
        if station.queue(flow, packet, step.record) and self._beside and now < station.drain_at:
            self._beside.arrive(station.state.policy_slots, now, flow)

    def next_change(self, station: Station) -> int:
        state = station.state
        if self._beside:
            return self._beside.next_step(state.policy_slots)
        if not state.held and (waiting := state.queued_at[0] or state.queued_at[1]):
            return waiting[0] + self._hold
        return NEVER

    def catch_up(self, station: Station, record: RadioRecord) -> None:
        slots = station.state.policy_slots
        if self._beside and record.tick == self._beside.next_step(slots):
            self._beside.end_slot(slots, record.tick)

    def keeps(self, station: Station, flow: int, now: int) -> bool:
        queued_at, buffer = station.state.queued_at[flow], station.conditions.buffer
        if now >= station.drain_at or (buffer and len(queued_at) >= buffer):
            return False
        if self._beside:
            return len(queued_at) <= station.state.policy_slots.kept[flow]
        return now < queued_at[0] + self._hold

    def note_costs(self, station: Station, record: RadioRecord) -> None:
        ledger = station.ledger()
        record.coded, record.uncoded, record.holding = ledger.coded, ledger.uncoded, ledger.holding
        record.total_cost = ledger.total_cost(self._prices)
