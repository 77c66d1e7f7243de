"""Traffic from a table, with a row for each slot or a row for each packet."""

from array import array
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from statistics import median_low
from typing import Final, NamedTuple

from relaynet.core.line import FLOW_NAMES, FLOWS
from relaynet.errors import InputError
from relaynet.limits import MAX_PAYLOAD, MAX_SLOTS
from relaynet.readers.capture_trace import conversation_trace
from relaynet.readers.csv_table import CsvTable, whole
from relaynet.readers.exports import read_export
from relaynet.readers.times import SECOND, UNIX_TIMES, TimeColumn, clock_steps
from relaynet.readers.trace import Choice, SlotClock, Trace

_LONG_WAIT: Final = 1000  # slots
_MICROSECOND: Final = SECOND // 10**6


class _Packet(NamedTuple):
    when: int  # a slot or a time
    flow: int
    size: int
    line: int


def read_csv_trace(
    path: Path,
    slot_ms: float,
    conversation: Choice | None = None,
    legacy: int = 0,
    is_recorded: bool = False,
    names: tuple[str, ...] = FLOW_NAMES,
) -> Trace:
    """Rows may come in any order. Packets of the same slot or time keep the order of their rows.

    If a live run recorded the table, its silences were real, and get no warning. `names`
    are those that its `flow` column may have.
    """
    table = CsvTable(path, legacy == 1)
    if table.is_export:
        return conversation_trace(read_export(table, legacy), slot_ms, conversation or 1)
    if conversation:
        raise InputError(f"traffic.conversation: {path} names its flows itself; remove the key")
    if "size" not in table.columns:
        trace = _read_counts(table)
    elif "slot" in table.columns:
        packets = _read_packets(table, names, lambda line, text: _slot(text))
        trace = _trace(table, names, packets, int)
    else:
        trace = _read_times(table, names, slot_ms, legacy == 1, is_recorded)
    notes = [*trace.warnings, *(f"the column {name!r} is not used" for name in table.unused)]
    return replace(trace, warnings=tuple(f"{path}: {note}" for note in notes))


def first_flow(path: Path) -> str | None:
    """The first name in a table's `flow` column, if it has one."""
    table = CsvTable(path)
    rows = table.rows(["flow"]) if "flow" in table.columns else ()
    return next((cells[0] for _, cells in rows), None)


def _read_counts(table: CsvTable) -> Trace:
    trace = Trace(({}, {}))
    for line, (slot, *counts) in table.rows(table.columns):
        try:
            for flow in FLOWS:
                trace.add(flow, _slot(slot), whole(FLOW_NAMES[flow], counts[flow] or "0"))
        except ValueError as error:
            raise table.error(line, error) from None
    return trace


def _read_packets(
    table: CsvTable, names: tuple[str, ...], read_when: Callable[[int, str], int]
) -> list[_Packet]:
    flows = {name.lower(): number for number, name in enumerate(names)}
    packets = []
    for line, (when, flow, size) in table.rows(table.columns):
        try:
            packets.append(_Packet(read_when(line, when), _flow(flow, flows), _size(size), line))
        except ValueError as error:
            raise table.error(line, error) from None
    return sorted(packets, key=attrgetter("when"))


def _trace(
    table: CsvTable, names: tuple[str, ...], packets: list[_Packet], slot_of: Callable[[int], int]
) -> Trace:
    sizes: tuple[list[int], ...] = tuple([] for _ in names)
    trace = Trace(tuple({} for _ in names), sizes, names=names)
    for when, flow, size, line in packets:
        try:
            trace.add(flow, slot_of(when))
        except ValueError as error:
            raise table.error(line, error) from None
        sizes[flow].append(size)
    return trace


def _read_times(
    table: CsvTable, names: tuple[str, ...], slot_ms: float, legacy: bool, is_recorded: bool
) -> Trace:
    name, clock = table.columns[0], SlotClock(slot_ms, SECOND)
    column = TimeColumn(table.time_unit, table.decimal)
    packets = _read_packets(table, names, column.ticks)
    times = tuple(array("q") for _ in names)
    if not packets:
        return replace(_trace(table, names, packets, int), times=times)
    first, last = packets[0].when, packets[-1].when
    start = first if not column.has_numbers or (first >= UNIX_TIMES and not legacy) else 0
    trace = _trace(table, names, packets, lambda time: _slot_at(time - start, clock))
    notes: list[str] = []
    if not is_recorded:
        notes += _late_start(clock.slot(first - start), clock.slot(last - start))
        notes += clock_steps([packet.when for packet in packets], SECOND, slot_ms)
    has_no_unit = column.has_numbers and table.time_unit is None
    if has_no_unit and slot_ms < 1000 and _look_like_milliseconds([p.when for p in packets]):
        notes.append(
            f"{name} is read as seconds, which spreads {len(packets):,} packets over"
            f" {trace.last_slot:,} slots; name the column time_ms if it holds milliseconds, or"
            " time_s to confirm seconds"
        )
    for packet in packets:
        times[packet.flow].append((packet.when - start) // _MICROSECOND)
    return replace(trace, warnings=tuple(notes), times=times)


def _late_start(first_slot: int, last_slot: int) -> Iterator[str]:
    empty = first_slot - 1
    if empty >= _LONG_WAIT or empty >= max(_LONG_WAIT / 10, last_slot - empty):
        yield (
            f"the first packet comes after {empty:,} empty slots, since times count from 0;"
            " to start at once, subtract the earliest time"
        )


def _look_like_milliseconds(times: list[int]) -> bool:
    """Whether the times, read as seconds, are all whole, far apart, or millennia from now."""
    if times[0] >= UNIX_TIMES:
        return times[0] >= 100 * UNIX_TIMES
    if times[-1] - times[0] < 10 * SECOND:
        return False
    gaps = [later - time for time, later in pairwise(times) if later > time]
    return not any(time % SECOND for time in times) or median_low(gaps) >= 2 * SECOND


def _slot(text: str) -> int:
    if slot := whole("slot", text):
        return slot
    raise ValueError("slots count from 1, not 0")


def _slot_at(time: int, clock: SlotClock) -> int:
    slot = clock.slot(time)
    if slot > MAX_SLOTS:
        raise ValueError(f"time is past slot {MAX_SLOTS:,}; count seconds from the run's start")
    return slot


def _flow(text: str, flows: dict[str, int]) -> int:
    if text.lower() not in flows:
        names = list(flows)
        choices = (
            " or ".join(names) if len(names) <= 6 else f"one of {', '.join(names[:6])} and so on"
        )
        raise ValueError(f"flow must be {choices}, not {text[:30]!r}")
    return flows[text.lower()]


def _size(text: str) -> int:
    size = whole("size", text)
    if size > MAX_PAYLOAD:
        raise ValueError(f"size {text} is over the limit of {MAX_PAYLOAD:,} bytes")
    return size
