"""Reads a node's log: a line of JSON for each slot in which it received, sent or held something."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

import msgspec

from relaynet.core.line import FLOW_NAMES, FLOWS, Line
from relaynet.core.records import EndRecord, NodeTotals, Record
from relaynet.errors import InputError, describe
from relaynet.rundir.csv_text import to_csv
from relaynet.rundir.layout import RunLayout
from relaynet.rundir.results import read_result

T = TypeVar("T")


def read_log(path: Path, kind: type[T]) -> Iterator[T]:
    """Yield each line as a `kind`, unless the log lacks slots that its node's result counts.

    A kill can tear a line after those. That one is left out, with a warning.
    """
    if path.exists() and _is_cut_short(path):
        raise InputError(f"{path} is cut short: it ends before the last slot that its node saved")
    yield from _records(path, kind)


def tabulate_arrivals(layout: RunLayout, line: Line) -> bytes:
    """The packets that entered the line, as a CSV file that a scenario can replay."""
    rows = (
        (record.slot, FLOW_NAMES[flow], size)
        for flow in FLOWS
        for record in read_log(layout.log(line.source(flow)), EndRecord)
        for size in record.sizes
    )
    return to_csv([("slot", "flow", "size")]) + to_csv(rows)


def _records(path: Path, kind: type[T], warn: bool = True) -> Iterator[T]:
    decoder = msgspec.json.Decoder(kind)
    number = 0
    try:
        with path.open("rb") as file:
            for line in file:
                number += 1
                if line.endswith(b"\n"):
                    yield decoder.decode(line)
                elif warn:
                    warnings.warn(f"{path} ends in half a line, which is left out", stacklevel=1)
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None
    except msgspec.DecodeError as error:
        raise InputError(f"{path}, line {number} is damaged: {error}") from None


def _is_cut_short(path: Path) -> bool:
    result = read_result(RunLayout(path.parent), RunLayout.node_of(path))
    if result is None:
        return False
    if result.log_bytes is None:
        return _falls_short_of(path, result.totals)
    return path.stat().st_size < result.log_bytes


def _falls_short_of(path: Path, totals: NodeTotals) -> bool:
    """A result of format 1 does not give its log's size. But every line adds to some total."""
    heard = sent = 0
    for record in _records(path, Record, warn=False):
        heard += len(record.received) + len(record.lost)
        sent += record.frames + record.q1 + record.q2 + record.held_back
    taken_in = totals.delivery.packets if totals.delivery else sum(totals.accepted)
    if heard < taken_in + sum(totals.lost.values()):
        return True
    may_be_ahead = totals.delivery and not totals.ending  # An end node sends before it logs.
    ledger = totals.ledger
    return not may_be_ahead and sent < ledger.coded + ledger.uncoded + ledger.holding
