"""The rows of a sweep, and sweep.csv."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Final, NamedTuple

from relaynet.errors import InputError
from relaynet.experiments.sweep.grid import Point
from relaynet.readers.files import read_bytes
from relaynet.rundir.csv_text import from_cell, to_csv

# The columns after the varied keys and the seed. Each is a field of a run's summary.
COLUMNS: Final = (
    *("status", "coded", "uncoded", "holding", "repeats", "total_cost"),
    *("mean_delay", "p99_delay", "max_delay", "throughput", "dropped", "collisions"),
)
RADIO_COLUMNS: Final = ("airtime_ms", "energy_mj")


class Row(NamedTuple):
    """One run."""

    values: tuple[str, ...]  # of the varied keys
    seed: int
    figures: dict[str, Any]  # by column
    caveats: Sequence[str] = ()

    @property
    def status(self) -> str:
        return str(self.figures["status"])


class Header(NamedTuple):
    keys: Sequence[str]
    columns: Sequence[str]

    @classmethod
    def of(cls, points: Sequence[Point]) -> "Header":
        has_radio = any(point.scenario.radio for point in points)
        return cls(list(points[0].keys), COLUMNS + RADIO_COLUMNS if has_radio else COLUMNS)

    def as_first_released(self) -> "Header":
        first = [name for name in self.columns if name in COLUMNS + RADIO_COLUMNS]
        return Header(self.keys, first)

    def line(self) -> bytes:
        return to_csv([[*self.keys, "seed", *self.columns]])

    def line_of(self, row: Row) -> bytes:
        return to_csv([[*row.values, row.seed, *map(row.figures.get, self.columns)]])


def read_table(path: Path) -> tuple[Header, list[Row]]:
    try:
        text = io.StringIO(read_bytes(path).decode("utf-8-sig"), newline="")
        names, *lines = filter(None, csv.reader(text))
        seed = names.index("seed")
        header = Header(list(map(from_cell, names[:seed])), names[seed + 1 :])
        rows = [_row(header, cells) for cells in lines]
        if not (header.keys and rows and header.columns[0] == "status"):
            raise ValueError
    except (ValueError, IndexError, csv.Error):
        raise InputError(f"{path} is not a table as a sweep writes it") from None
    return header, rows


def read_unfinished(
    path: Path, header: Header, runs: Iterable[Point]
) -> tuple[Header, list[Row], int]:
    """The table's header, the rows of the first `runs`, and the bytes that hold them.

    A kill may have torn the next row. A table goes on with the columns that it began with.
    """
    data, rows = read_bytes(path) if path.exists() else b"", []
    if header.line().startswith(data):
        return header, [], 0
    if data.startswith(header.as_first_released().line()):
        header = header.as_first_released()
    try:
        end = _after(header.line(), data, 0)
        for run in runs:
            opening = to_csv([[*run.values, run.scenario.seed]])[:-1] + b","
            if (newline := data.find(b"\n", end + len(opening))) < 0:
                break
            cells = data[_after(opening, data, end) : newline].decode().split(",")
            rows.append(Row(run.values, run.scenario.seed, _figures(header, cells)))
            end = newline + 1
    except ValueError:
        raise InputError(f"cannot resume: {path} has been changed") from None
    return header, rows, end


def _after(expected: bytes, data: bytes, start: int) -> int:
    if not data.startswith(expected, start):
        raise ValueError
    return start + len(expected)


def _row(header: Header, cells: list[str]) -> Row:
    seed = len(header.keys)
    values = tuple(map(from_cell, cells[:seed]))
    return Row(values, int(cells[seed]), _figures(header, cells[seed + 1 :]))


def _figures(header: Header, cells: list[str]) -> dict[str, Any]:
    status, *numbers = cells
    figures = [json.loads(cell) if cell else None for cell in numbers]
    if not all(figure is None or type(figure) in (int, float) for figure in figures):
        raise ValueError
    return dict(zip(header.columns, [status, *figures], strict=True))
