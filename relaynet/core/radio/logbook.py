"""Turns what a station does in one tick into a record of its log."""

from relaynet.core.ledger import Ledger, Prices
from relaynet.core.line import LEFT, RIGHT
from relaynet.core.radio.flows import Flow
from relaynet.core.radio.ht import SUBFRAME_OVERHEAD
from relaynet.core.radio.mac import Mac
from relaynet.core.radio.messages import Frame, Header, Subframe
from relaynet.core.radio.receiver import Incoming
from relaynet.core.radio.records import Label, RadioRecord, Transmission
from relaynet.core.radio.settings import Radio
from relaynet.core.records import Cause
from relaynet.core.topology import Topology


class Logbook:
    def __init__(self, topology: Topology, radio: Radio, prices: Prices) -> None:
        self.is_line = topology.is_line
        self.names = [route.name for route in topology.routes]
        self.opening_kind = "rts" if radio.rts else "data"
        self.has_batches = radio.mcs is not None
        self.prices = prices
        self.record = RadioRecord(0, 0)

    def open(self, now: int, slot: int) -> None:
        self.record = RadioRecord(now, slot)

    def close(self, flows: list[Flow]) -> RadioRecord:
        """`flows` are those that the node sends."""
        record = self.record
        if not self.is_line:
            record.queues = {self.names[f.number]: len(f.queue) for f in flows if f.queue} or None
            return record
        for flow in flows:
            if flow.number == LEFT:
                record.q1 = len(flow.queue)
            else:
                record.q2 = len(flow.queue)
        return record

    def heard(self, incoming: Incoming) -> None:
        cause = None if None in incoming.causes else incoming.causes[0]
        self.record.heard += ((incoming.sender, incoming.began, cause),)

    def received(self, header: Header) -> None:
        self.record.received += (self._label(header),)

    def duplicate(self, header: Header) -> None:
        self.record.duplicates += (self._label(header),)

    def overheard(self, header: Header) -> None:
        self.record.overheard += (self._label(header),)

    def lost(self, header: Header, cause: Cause) -> None:
        self.record.lost += ((self.names[header.flow], header.seq, cause),)

    def dropped(self, header: Header) -> None:
        self.record.dropped += (self._label(header),)

    def injected(self, header: Header) -> None:
        self.record.sizes += (header.length,)
        if not self.is_line:
            self.record.injected += (self._label(header),)

    def delivered(self, header: Header) -> None:
        record = self.record
        delay = record.tick - header.born
        if record.delays:
            record.delays += (delay,)
        elif record.delay is None:
            record.delay = delay
        else:
            record.delays, record.delay = (record.delay, delay), None

    def began(self, frame: Frame, mac: Mac) -> None:
        record = self.record
        record.began = began = Transmission(
            frame.kind,
            frame.to,
            frame.end,
            frame.size,
            frame.rate,
            frame.reserves,
            frame.seq,
            frame.retry,
            frame.data_ticks,
        )
        if frame.kind == self.opening_kind:
            record.contended = record.tick - mac.contending_since
        if self.has_batches and frame.good is not None:
            began.good = tuple(frame.good)
        if frame.subframes is None:
            return
        if self.has_batches:
            began.subframes = tuple([mac.sizes[i] + SUBFRAME_OVERHEAD for i in mac.pending])
        if self.is_line:
            record.sent = tuple([_left_and_right(subframe) for subframe in frame.subframes])
        else:
            record.packets = tuple([self._labels(subframe) for subframe in frame.subframes])

    def costs(self, ledger: Ledger) -> None:
        self.record.note_costs(ledger, self.prices)

    def _label(self, header: Header) -> Label:
        return self.names[header.flow], header.seq

    def _labels(self, subframe: Subframe) -> tuple[Label, ...]:
        return tuple([self._label(header) for header in subframe.headers])


def _left_and_right(subframe: Subframe) -> tuple[int | None, int | None]:
    first, last = subframe.headers[0], subframe.headers[-1]
    return first.seq if first.flow == LEFT else None, last.seq if last.flow == RIGHT else None
