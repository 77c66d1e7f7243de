"""The rows of a sweep, and sweep.csv."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Final, NamedTuple

from msgspec import UNSET
from msgspec.structs import asdict

from relaynet.errors import InputError
from relaynet.experiments.compare.savings import SAVINGS, saving
from relaynet.experiments.outcome import Outcome
from relaynet.experiments.sweep.grid import Point
from relaynet.readers.files import read_bytes
from relaynet.rundir.csv_text import from_cell, to_csv
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import known_slot_ms

# The columns after the varied keys and the seed. New ones go last, so that the others stay put.
_ALWAYS: Final = (
    *("status", "coded", "uncoded", "holding", "repeats", "total_cost"),
    *("mean_delay", "p99_delay", "max_delay", "throughput", "dropped", "collisions"),
)
_ENERGY: Final = ("airtime_ms", "energy_mj")
_LOAD: Final = ("injected", "delivered", "offered_load", "overloaded")
_MILLISECONDS: Final = ("mean_delay_ms", "p99_delay_ms", "max_delay_ms")
_BIT_RATES: Final = ("bits_per_second", "offered_bits_per_second")
_OF_REAL_RADIOS: Final = (
    *("unrepaired", "mean_whole_delay", "p99_whole_delay"),
    *("mean_whole_delay_ms", "p99_whole_delay_ms"),
)
_COLUMNS: Final = (
    *(*_ALWAYS, *_ENERGY, *_LOAD, *_MILLISECONDS, *_BIT_RATES, *_OF_REAL_RADIOS),
    *SAVINGS,
)

Values = tuple[str, ...]  # of the varied keys, at one point


def columns(scenario: Scenario, with_savings: bool) -> dict[str, bool]:
    """Every column in order, and whether this scenario's runs fill it."""
    has_radio, is_timed = scenario.radio is not None, known_slot_ms(scenario) is not None
    groups = {_ALWAYS: True, _ENERGY: has_radio, _LOAD: True, _MILLISECONDS: is_timed}
    groups |= {_BIT_RATES: has_radio, _OF_REAL_RADIOS: scenario.standard is not None}
    found = {name: is_filled for names, is_filled in groups.items() for name in names}
    return found | {name: with_savings and found.get(used, True) for name, used in SAVINGS.items()}


def figures_of(scenario: Scenario, outcome: Outcome, plain: Outcome | None) -> dict[str, Any]:
    """One run's figures, by column. It has savings if given the `plain` run, without coding."""
    found, offered = asdict(outcome.figures), outcome.figures.injected / scenario.last_slot
    found |= {"offered_load": offered, "overloaded": int(outcome.is_overloaded)}
    for name in [name for name in found if name.endswith("_delay")]:
        found[f"{name}_ms"] = found[name] and round(found[name] * scenario.slot_length_ms, 4)
    if plain:
        are_complete = outcome.figures.status == plain.figures.status == "complete"
        for name in SAVINGS:
            found[name] = saving(name, outcome.usage, plain.usage) if are_complete else None
    filled = (name for name, is_filled in columns(scenario, bool(plain)).items() if is_filled)
    return {name: found[name] for name in filled if found[name] is not UNSET}


class Row(NamedTuple):
    """One run."""

    values: Values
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
    def of(cls, points: Sequence[Point], with_savings: bool) -> "Header":
        each = [columns(point.scenario, with_savings) for point in points]
        filled = [name for name in each[0] if any(found[name] for found in each)]
        return cls(list(points[0].keys), filled)

    @property
    def has_savings(self) -> bool:
        return not SAVINGS.keys().isdisjoint(self.columns)

    def encode_titles(self) -> bytes:
        return to_csv([[*self.keys, "seed", *self.columns]])

    def encode(self, row: Row) -> bytes:
        return to_csv([[*row.values, row.seed, *map(row.figures.get, self.columns)]])


def read_table(path: Path) -> tuple[Header, list[Row]]:
    try:
        text = io.StringIO(read_bytes(path).decode("utf-8-sig"), newline="")
        names, *records = filter(None, csv.reader(text))
        seed = names.index("seed")
        header = Header(list(map(from_cell, names[:seed])), names[seed + 1 :])
        rows = [_row(header, cells) for cells in records]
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
    start = Header(header.keys, _ALWAYS).encode_titles()[:-1]
    if b"\n" not in data and (start.startswith(data) or data.startswith(start)):
        return header, [], 0
    try:
        end = data.index(b"\n", _after(start, data, 0)) + 1
        further = data[len(start) : end - 1].decode().split(",")
        if further[0] or not set(further[1:]) <= set(_COLUMNS):
            raise ValueError
        header = Header(header.keys, [*_ALWAYS, *further[1:]])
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
