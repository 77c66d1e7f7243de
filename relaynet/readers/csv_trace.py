"""Traffic from a CSV file, with a row for each slot or a row for each packet."""

from dataclasses import replace
from fractions import Fraction
from operator import itemgetter
from pathlib import Path
from typing import Final

from relaynet.core.line import FLOW_NAMES, FLOWS
from relaynet.limits import MAX_PAYLOAD, MAX_SLOTS
from relaynet.readers.csv_table import CsvTable, whole
from relaynet.readers.trace import SlotClock, Trace

_LAYOUTS: Final = (("slot", "left", "right"), ("slot", "flow", "size"), ("time", "flow", "size"))


def read_csv_trace(path: Path, slot_ms: float) -> Trace:
    """Rows may come in any order. Packets of the same slot or time keep the order of their rows."""
    table = CsvTable(path, _LAYOUTS)
    trace = _read_packets(table, slot_ms) if "size" in table.columns else _read_counts(table)
    notes = (f"{path}: the column {name!r} is not used" for name in table.unused)
    return replace(trace, warnings=tuple(notes))


def _read_counts(table: CsvTable) -> Trace:
    trace = Trace(({}, {}))
    for line, (slot, *counts) in table.rows():
        try:
            for flow in FLOWS:
                trace.add(flow, _slot(slot), whole(FLOW_NAMES[flow], counts[flow] or "0"))
        except ValueError as error:
            raise table.error(line, error) from None
    return trace


def _read_packets(table: CsvTable, slot_ms: float) -> Trace:
    trace, clock = Trace(({}, {})), SlotClock(slot_ms)
    packets: list[tuple[int | Fraction, int, int]] = []
    for line, (when, name, size) in table.rows():
        try:
            time = table.decimal(line, "time", when) if "time" in table.columns else None
            slot = _slot(when) if time is None else _slot_at(time, clock)
            flow = _flow(name)
            trace.add(flow, slot)
            packets.append((slot if time is None else time, flow, _size(size)))
        except ValueError as error:
            raise table.error(line, error) from None
    sizes: tuple[list[int], list[int]] = ([], [])
    for _, flow, length in sorted(packets, key=itemgetter(0)):
        sizes[flow].append(length)
    return replace(trace, sizes=sizes)


def _slot(text: str) -> int:
    if slot := whole("slot", text):
        return slot
    raise ValueError("slots count from 1, not 0")


def _slot_at(time: Fraction, clock: SlotClock) -> int:
    slot = clock.slot(time)
    if slot > MAX_SLOTS:
        raise ValueError(f"time is past slot {MAX_SLOTS:,}; count seconds from the run's start")
    return slot


def _flow(text: str) -> int:
    if text.lower() not in FLOW_NAMES:
        raise ValueError(f"flow must be left or right, not {text[:30]!r}")
    return FLOW_NAMES.index(text.lower())


def _size(text: str) -> int:
    size = whole("size", text)
    if size > MAX_PAYLOAD:
        raise ValueError(f"size {text} is over the limit of {MAX_PAYLOAD:,} bytes")
    return size
