"""Files that say when a link is ON. Both kinds loop."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import count, pairwise
from pathlib import Path
from typing import Final

from relaynet.errors import InputError
from relaynet.readers.files import as_cp1252, read_text
from relaynet.readers.link_table import Line, LinkTable, cells
from relaynet.readers.times import is_time, scaled, unit_of
from relaynet.readers.trace import SlotClock

MILLISECOND: Final = 10**6  # Deliveries are timed in nanoseconds.

_TIME: Final = re.compile(r"\+?[0-9]{1,15}([.,][0-9]{0,30})?([eE][+-]?[0-9]{1,2})?")
_GROUPED: Final = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_BIT: Final = re.compile(r"([01])([.,]0*)?([eE][+-]?0+)?")
_WORDS: Final = {"true": "1", "on": "1", "false": "0", "off": "0"}
_MEANS_OFF: Final = ("off", "down", "loss", "lost", "drop", "dropped", "outage", "bad")


def read_mahimahi(path: Path, column: int | str | None = None) -> Sequence[int]:
    """The times at which the link can deliver a packet."""
    table = LinkTable(path, read_text(path, otherwise=as_cp1252), "times")
    column = column or _column_of_times(table)
    name = table.names[column - 1 : column] if isinstance(column, int) else [column or ""]
    unit = unit_of("".join(name).lower())
    power = 9 + (-3 if unit is None else unit)
    times: list[int] = []
    for number, text in table.column(column) if column else _only_column(table):
        if text.isascii() and text.isdecimal() and len(text) <= 15:
            time = int(text) * 10**power
        elif _GROUPED.fullmatch(text):
            raise table.error(number, f"{text} may have a thousands separator; write it without")
        elif _TIME.fullmatch(text):
            time = scaled(Decimal(text.replace(",", ".")), power)
        else:
            raise table.error(number, f"{text[:20]!r} is not a time in ms")
        if times and time < times[-1]:
            raise table.error(number, "a Mahimahi trace's times cannot go back")
        times.append(times[-1] if times and time == times[-1] else time)  # Repeats share memory.
    if not times or times[-1] < MILLISECOND:
        raise InputError(f"{path}: a Mahimahi trace must last at least 1 ms")
    return times


def _column_of_times(table: LinkTable) -> str | None:
    named = table.value_columns()
    if len(named) > 1:  # The other columns may count deliveries, so the times alone would be wrong.
        raise table.ambiguous("has several columns, and a Mahimahi trace is one delivery a row")
    return named[0] if named else None


def _only_column(table: LinkTable) -> Iterator[Line]:
    if all(re.fullmatch(r"[0-9]+,0+", text) for _, text in table.lines()):
        yield from table.lines()
        return
    for number, text in table.lines():
        row = [text] if text.isdecimal() or _GROUPED.fullmatch(text) else cells(text)
        if len(row) > 1:
            raise table.ambiguous(f"has decimal commas or several columns (line {number})")
        yield number, "".join(row)


def deliveries(times: Sequence[int], slot_ms: float) -> Iterator[int]:
    """For slots 1, 2, and so on, how many deliveries the trace has in it."""
    clock = SlotClock(slot_ms, ticks_per_second=1000 * MILLISECOND)
    totals = (_deliveries_before(times, clock.first_tick(slot)) for slot in count(1))
    return (after - before for before, after in pairwise(totals))


def _deliveries_before(times: Sequence[int], now: int) -> int:
    """The trace starts again at its last time, which still belongs to the lap that it ends."""
    laps = max(now - 1, 0) // times[-1]
    return laps * len(times) + bisect_left(times, now - laps * times[-1])


def read_bits(path: Path, column: int | str | None = None) -> str:
    """One character a slot: 1 for ON and 0 for OFF."""
    text = read_text(path, otherwise=as_cp1252)
    if column is None and re.fullmatch(r"[01\n]*", text):  # Long traces are mostly this plain.
        return _joined(path, [text.replace("\n", "")])
    table = LinkTable(path, text, "0s or 1s")
    table.refuse_spreadsheet_errors()
    if column := column or _column_of_bits(table):
        return _joined(path, (_bits(table, *cell) for cell in table.column(column)))
    if all(re.fullmatch(r'"?[01],0+"?[;\t]*', line) for _, line in table.lines()):
        return _joined(path, (line.lstrip('"')[0] for _, line in table.lines()))
    _refuse_two_columns(table)
    return _joined(path, (bits for line in table.lines() for bits in _side_by_side(table, *line)))


def _side_by_side(table: LinkTable, line: int, text: str) -> Iterator[str]:
    row = cells(text)
    filled = [cell for cell in row if cell]
    if not row or (len(row) > len(filled) > 1 and "\t" not in text):
        raise table.error(line, "a cell is empty, and its slot must not vanish")
    return (_bits(table, line, cell) for cell in filled)


def _column_of_bits(table: LinkTable) -> str | None:
    named = table.value_columns()
    if not named:
        return None
    if len(named) > 1 and any(map(is_time, named)):
        raise table.ambiguous("has a column of times, and here each row is one slot regardless")
    if len(named) > 1 and "on" not in named:
        raise table.ambiguous("has several columns that may be the link")
    if named[0] in _MEANS_OFF and "on" not in named:
        raise table.ambiguous(f"has a column named {named[0]}, and here 1 always means ON")
    return "on" if "on" in named else named[0]


def _refuse_two_columns(table: LinkTable) -> None:
    """Refuse two columns of bits. Longer rows, or a single row, are slots written side by side."""
    rows = 0
    for _, line in table.lines():
        row = [cell for cell in cells(line) if cell]
        if len(row) != 2 or all(re.fullmatch("[01]{2,}", cell) for cell in row):
            return
        rows += 1
    if rows > 1:
        raise table.ambiguous("has two columns, and either may be the link")


def _bits(table: LinkTable, line: int, text: str) -> str:
    if found := _BIT.fullmatch(text):
        return found[1]
    bits = _WORDS.get(text.lower()) or re.sub(r"[\s,;]", "", text)
    if not re.fullmatch("[01]" if len(table.names) > 1 else "[01]+", bits):
        hint = "; the key column picks one column" if text.isdecimal() and not table.names else ""
        raise table.error(line, f"expected 0 or 1, found {text[:20]!r}{hint}")
    return bits


def _joined(path: Path, pieces: Iterable[str]) -> str:
    if bits := "".join(pieces):
        return bits
    raise InputError(f"{path} has no 0s or 1s")


def read_legacy_bits(path: Path) -> str:
    """As runs of storage format 1 read it: every 0 and 1 is a slot, in whichever column."""
    bits = re.sub(r"#.*|[\s,;]", "", read_text(path))
    if stray := re.search("[^01]", bits):
        raise InputError(f"{path}: with `legacy`, expected only 0 or 1, found {stray[0]!r}")
    return _joined(path, [bits])
