"""Reads a node's log: a line of JSON for each slot in which it received, sent or held something."""

import gzip
import mmap
import warnings
import zlib
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Final, TypeVar

import msgspec

from relaynet.core.records import NodeTotals, Record
from relaynet.errors import InputError, describe
from relaynet.rundir.layout import RunLayout
from relaynet.rundir.results import Result, read_result

T = TypeVar("T")

NO_LOGS: Final = "was run with --logs none; `relaynet simulate` replays it with logs"


def read_log(path: Path, kind: type[T]) -> Iterator[T]:
    """Yield each line as a `kind`.

    Raises InputError if the log lacks slots that its node's result counts. A kill can tear a line
    after those slots. Such a line is left out, with a warning.
    """
    if not path.exists():
        raise InputError(missing(path))
    result = read_result(RunLayout(path.parent), RunLayout.node_of(path))
    if result and _is_short(path, result):
        deque(_decode(path, _lines(path), kind), maxlen=0)  # A damaged line may be the cause.
        raise _cut_short(path)
    least = result.log_bytes if result else None
    yield from _decode(path, _lines(path, least or 0, warn=True), kind)


def missing(path: Path) -> str:
    """Why there is no such log."""
    if RunLayout(path.parent).logs() == "none":
        return f"{path.parent} {NO_LOGS}"
    return f"{path.parent} has no {path.name}"


def last_record(path: Path, kind: type[T]) -> T | None:
    """The last whole line, if there is one. Only a compressed log must be read to find it."""
    if path.suffix == ".gz" or not path.stat().st_size:
        line = b"".join(deque(_lines(path), maxlen=1))
    else:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            end = text.rfind(b"\n") + 1
            line = text[text.rfind(b"\n", 0, max(end - 1, 0)) + 1 : end]
    try:
        return msgspec.json.decode(line, type=kind) if line else None
    except msgspec.DecodeError as error:
        raise InputError(f"the last line of {path} is damaged: {error}") from None


def _lines(path: Path, least_bytes: int = 0, warn: bool = False) -> Iterator[bytes]:
    """Yield the whole lines. A compressed log is found to be short only at its end."""
    is_compressed, is_torn, size = path.suffix == ".gz", False, 0
    try:
        with gzip.open(path) if is_compressed else path.open("rb") as file:
            for line in file:
                if not (is_torn := not line.endswith(b"\n")):
                    size += len(line)
                    yield line
    except EOFError:
        is_torn = True
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None
    if is_compressed and size < least_bytes:
        raise _cut_short(path)
    if is_torn and warn:
        warnings.warn(f"{path} ends in half a line, which is left out", stacklevel=1)


def _decode(path: Path, lines: Iterator[bytes], kind: type[T]) -> Iterator[T]:
    decoder = msgspec.json.Decoder(kind)
    for number, line in enumerate(lines, 1):
        try:
            yield decoder.decode(line)
        except msgspec.DecodeError as error:
            raise InputError(f"{path}, line {number} is damaged: {error}") from None


def _cut_short(path: Path) -> InputError:
    return InputError(f"{path} is cut short: it ends before the last slot that its node saved")


def _is_short(path: Path, result: Result) -> bool:
    """As far as that can be told without reading a compressed log through."""
    if result.log_bytes is None:
        return _falls_short_of(path, result.totals)
    return path.suffix != ".gz" and path.stat().st_size < result.log_bytes


def _falls_short_of(path: Path, totals: NodeTotals) -> bool:
    """Whether the log adds up to less than the node's totals.

    This check is for format 1, whose results do not give the log's size. Every line adds to some
    total, so a missing line shows.
    """
    heard = sent = 0
    for record in _decode(path, _lines(path), Record):
        heard += len(record.received) + len(record.lost)
        sent += record.frames + record.q1 + record.q2 + record.held_back
    taken_in = totals.delivery.packets if totals.delivery else sum(totals.accepted)
    if heard < taken_in + sum(totals.lost.values()):
        return True
    may_be_ahead = totals.delivery and not totals.ending  # An end node sends before it logs.
    ledger = totals.ledger
    return not may_be_ahead and sent < ledger.coded + ledger.uncoded + ledger.holding
