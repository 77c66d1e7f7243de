"""The one CSV writer. Users' text stays text, in a spreadsheet too."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Final

_FORMULA: Final = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER: Final = re.compile(r"-[0-9]+(\.[0-9]+)?(e[+-]?[0-9]+)?")


def to_csv(rows: Iterable[Iterable[object]]) -> bytes:
    return "".join(map(_line, rows)).encode()


def from_cell(cell: str) -> str:
    """The text that was written as this cell."""
    return cell[1:] if cell[:1] == "'" and _cell(cell[1:]) == cell else cell


def _line(row: Iterable[object]) -> str:
    text = io.StringIO()
    # The csv module quotes a carriage return only if lines end with one.
    csv.writer(text, lineterminator="\r\n").writerow(map(_cell, row))
    return text.getvalue().removesuffix("\r\n") + "\n"


def _cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value
