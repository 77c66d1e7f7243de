"""What happened to each packet at one node, from a given slot on."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from typing import Final

from relaynet.core.line import FLOW_NAMES, FLOWS, OPPOSITE, flow_from
from relaynet.core.records import EndRecord
from relaynet.report.totals import Columns

KINDS: Final = (
    "injected",
    "received",
    "sent",
    "repeated",
    "delivered",
    "loss",
    "corruption",
    "outage",
    "collision",
    "dropped",
)
UNCODED: Final = -1  # in place of a partner

# flow, kind, sequence number, and that of the packet that it was coded with
Event = tuple[int, str, int, int]


class Events:
    """A table for each flow, in order of time. The columns are arrays, to save memory."""

    def __init__(self) -> None:
        names = ("slot", "kind", "seq", "partner")
        self._tables = [{name: array("q") for name in names} for _ in FLOWS]

    def add(self, slot: int, event: Event) -> None:
        flow, kind, seq, partner = event
        values = (slot, KINDS.index(kind), seq, partner)
        for column, value in zip(self._tables[flow].values(), values, strict=True):
            column.append(value)

    def through(self, last: int) -> list[Columns]:
        ends = (bisect_right(table["slot"], last) for table in self._tables)
        return [
            {name: column[:end] for name, column in table.items()}
            for table, end in zip(self._tables, ends, strict=True)
        ]


def read_events(
    records: Iterable[EndRecord], node: int, is_end: bool, window: range, allowance: int
) -> tuple[Events, range]:
    """Return the events, and as much of `window` as fits. An event counts 1, as does a slot."""
    events, spent = Events(), 0
    window = window[:allowance]
    for slot, happened in _by_slot(records, node, is_end, window):
        if spent + len(happened) + (slot - window.start + 1) > allowance:
            window = window[: slot - window.start]
            break
        spent += len(happened)
        for event in happened:
            events.add(slot, event)
    return events, window[: allowance - spent]


def _by_slot(
    records: Iterable[EndRecord], node: int, is_end: bool, window: range
) -> Iterator[tuple[int, list[Event]]]:
    starts_here = flow_from(node)  # A relay's records inject and deliver nothing.
    unsent, delivered = [0, 0], 0
    # A heap of sequence numbers. Drops leave holes, so a simple count would not do.
    undelivered: list[int] = []
    for record in records:
        if record.slot >= window.stop:
            return
        if is_end:
            for _, seq in record.received:
                heappush(undelivered, seq)
        arrived = [heappop(undelivered) for _ in range(record.delivered - delivered)]
        if record.slot >= window.start:
            at_end, drops = _at_end(record, starts_here, arrived), _dropped(record)
            yield record.slot, [*_heard(record), *at_end, *drops, *_sent(record, unsent)]
        delivered = record.delivered
        for frame in record.sent:
            for flow, sent in enumerate(frame):
                if sent is not None and sent >= unsent[flow]:
                    unsent[flow] = sent + 1


def _dropped(record: EndRecord) -> Iterator[Event]:
    return ((FLOW_NAMES.index(name), "dropped", seq, UNCODED) for name, seq in record.dropped)


def _heard(record: EndRecord) -> Iterator[Event]:
    for name, seq in record.received:
        yield FLOW_NAMES.index(name), "received", seq, UNCODED
    for name, seq, cause in record.lost:
        yield FLOW_NAMES.index(name), cause, seq, UNCODED


def _at_end(record: EndRecord, starts_here: int, delivered: list[int]) -> Iterator[Event]:
    for seq in range(record.injected - len(record.sizes), record.injected):
        yield starts_here, "injected", seq, UNCODED
    for seq in delivered:
        yield OPPOSITE[starts_here], "delivered", seq, UNCODED


def _sent(record: EndRecord, unsent: list[int]) -> Iterator[Event]:
    for frame in record.sent:
        for flow in FLOWS:
            seq, partner = frame[flow], frame[OPPOSITE[flow]]
            if seq is not None:
                kind = "repeated" if seq < unsent[flow] else "sent"
                yield flow, kind, seq, UNCODED if partner is None else partner
