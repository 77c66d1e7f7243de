"""CSV as people and spreadsheets save it: any common delimiter, titles, either decimal mark."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Final

from relaynet.errors import InputError
from relaynet.readers.files import as_cp1252, read_text
from relaynet.readers.layouts import EXPECTED, lacking_from_export, layouts, own_layouts
from relaynet.readers.times import unit_of

_Record = tuple[int, list[str]]  # a line number, and the cells of that row
_DELIMITERS: Final = ",;\t| "
_TITLE_LINES: Final = 50
NUMBER: Final = re.compile(r"\+?(\d{1,20}[.,]?\d{0,60}|[.,]\d{1,60})([eE][+-]?\d{1,3})?", re.ASCII)
_DATA_ROW: Final = re.compile(
    r'[\s"]*\d[\d.,]{0,80}[\s"]*[,;\t|][\s"]*(\d|left|right)', re.IGNORECASE
)
GROUPED: Final = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1.500 is 1500 in half the world
_HINTS_FOR_NUMBERS: Final = {
    r"(?i)^(grand )?(total|sum)": "remove the row of totals",
    r"(?i)^[(\[]?([mnu]?s|sec\w*|min\w*|[km]?(b|bits?|bytes?)|packets?|units?|-)[)\]]?$": (
        "a row of units belongs right under the header, with times in s, ms, us or ns and sizes"
        " in bytes"
    ),
    r"\d[\s'.,]\d{3}\b": "write it without thousands separators",
    r"[\uff10-\uff19]": "it has full-width digits",
}
# What a row of units may say of a column, other than a unit of time. None of these scales a value.
_PLAIN_UNIT: Final = re.compile(
    r"|-+|#|B|(?i:bytes?|octets?|packets?(/slot)?|pkts?|slots?|units?|count|text|left/right)"
)
_ESCAPED_QUOTE: Final = re.compile(r'\\"(?!$|,"|"[^\n])')
_HAS_NUMBERS: Final = re.compile(r'^[\s"]*\d|\d[-:.,]\d')
_ADDRESS: Final = re.compile(r"\d+(\.\d+){3}|::|([\da-f]{1,4}:){5}")


class CsvTable:
    """The rows under the first header that has the columns of a layout."""

    def __init__(self, path: Path, legacy: bool = False) -> None:
        self.path = path
        self._layouts = own_layouts if legacy else layouts
        self._lines = io.StringIO(read_text(path, otherwise=as_cp1252))
        self._header_line, self._delimiter, self.names = self._find_header()
        fitting = self._layouts(self.names)
        self.columns, self.is_export = fitting[0]
        if len(fitting) > 1:
            either = " or ".join(",".join(layout.columns) for layout in fitting)
            raise self.error(self._header_line, f"keep only the columns {either}")
        for name in self.columns:
            if self.names.count(name) > 1:
                raise self.error(self._header_line, f"there are two columns named {name}")
        self.unused = [name for name in self.names if name and name not in self.columns]
        self.time_unit = unit_of(self.columns[0])  # as a power of ten of seconds
        self._body = self._below_units(self._records())
        self._mark: str | None = None  # the decimal mark, once a number has had one
        self._mark_is_certain = False
        self._first_marked = (0, "")

    def rows(self, columns: Sequence[str]) -> Iterator[_Record]:
        """Each row's line number, and its cells in the order of `columns`."""
        places = [self.names.index(name) for name in columns]
        width = max(place for place, name in enumerate(self.names, 1) if name)
        needed = max(places) + 1
        # tshark does not quote its last column, whose text may hold the delimiter.
        ends_in_text = self.is_export and self.names[width - 1] in ("info", "_ws.col.info")
        advice = "; give tshark -E quote=d" if self.is_export else ""
        for line, cells in self._body:
            if len(cells) < needed or (any(cells[width:]) and not ends_in_text):
                problem = f"the header has {width} cells, and this row {len(cells)}"
                raise self.error(line, problem + advice * (len(cells) > width))
            yield line, [cells[place] for place in places]
        if self._mark and not self._mark_is_certain:
            raise self.error(self._first_marked[0], ambiguous(self._first_marked[1]))

    def decimal(self, line: int, name: str, text: str) -> Decimal:
        """A number in a column that keeps to one decimal mark."""
        value = _number(name, text)
        if mark := next((mark for mark in ".," if mark in text), None):
            if self._mark is None:
                self._mark, self._first_marked = mark, (line, text)
            if mark != self._mark:
                raise ValueError(f"{text} and {self._first_marked[1]} differ in their decimal mark")
            is_usual = (mark == ",") == (self._delimiter == ";")
            self._mark_is_certain |= is_usual or not GROUPED.fullmatch(text)
        return value

    def error(self, line: int, problem: object) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")

    def _find_header(self) -> tuple[int, str, list[str]]:
        filled = ((n, line.strip("\n")) for n, line in enumerate(self._lines, 1) if line.strip())
        tried: list[tuple[int, str]] = []
        for number, line in islice(filled, _TITLE_LINES):
            for delimiter in _DELIMITERS:
                names = _column_names(line, delimiter)
                if self._is_header(names, delimiter):
                    return number, delimiter, names
            tried.append((number, line))
            if _DATA_ROW.match(line):  # A row of data must not be skipped as a title.
                break
        if not tried:
            raise InputError(f"{self.path} is empty; it needs the header {EXPECTED}")
        raise self._no_header(tried)

    def _is_header(self, names: list[str], delimiter: str) -> bool:
        fitting = self._layouts(names)
        if delimiter == " ":  # A title may use the columns' words among others.
            is_tsharks = all("." in name for name in names)
            return any(is_tsharks or sorted(one.columns) == sorted(names) for one in fitting)
        return bool(fitting)

    def _no_header(self, tried: list[tuple[int, str]]) -> InputError:
        """The error for a missing header.

        It names the likely header: the last line that does not look like a row of data.
        """
        worded = [(number, line) for number, line in tried if not _HAS_NUMBERS.search(line[:1000])]
        number, line = worded[-1] if worded else tried[0]
        for delimiter in _DELIMITERS:
            if lacking := lacking_from_export(_column_names(line, delimiter)):
                return self.error(number, f"this export also needs {' and '.join(lacking)}")
        problem = f"expected the header {EXPECTED}; found {line[:60]!r}"
        if not worded or any(_ADDRESS.search(text[:1000]) for _, text in tried):
            problem += "; tshark -T fields writes a header with -E header=y"
        return self.error(number, problem)

    def _below_units(self, records: Iterator[_Record]) -> Iterator[_Record]:
        """Pass over a row of units under the header, and take the unit of time from it."""
        if (first := next(records, None)) is None:
            return records
        line, cells = first
        named = dict(zip(self.names, cells, strict=False))
        when, *others = units = [named.get(name, "").strip("()[]") for name in self.columns]
        unit = None if self.columns[0] == "slot" else unit_of(f"time {when.lower()}")
        if not any(units) or not all(map(_PLAIN_UNIT.fullmatch, units if unit is None else others)):
            return chain([first], records)
        if unit is not None:
            if self.time_unit not in (None, unit):
                raise self.error(line, f"the unit {when} is not that of {self.columns[0]}")
            self.time_unit = unit
        return records

    def _records(self) -> Iterator[_Record]:
        lines = (line.strip(" \n") + "\n" for line in self._lines)
        if self.is_export:  # Some releases of Wireshark write a quote in Info as \".
            lines = (_ESCAPED_QUOTE.sub("'", line) for line in lines)
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        line = self._header_line + 1
        try:
            for cells in reader:
                if any(trimmed := [_trim(cell) for cell in cells]) and not _is_comment(trimmed):
                    yield line, trimmed
                line = self._header_line + reader.line_num + 1
        except csv.Error as error:
            raise self.error(line, f"check the quotes in this row ({error})") from None


def whole(name: str, text: str) -> int:
    """A whole number, which a spreadsheet may have written as 3.0 or 3,00."""
    if text.isascii() and text.isdecimal() and len(text) < 20:
        return int(text)
    if GROUPED.fullmatch(text):
        raise ValueError(f"{name} {ambiguous(text)}")
    value = _number(name, text)
    if value != int(value):
        raise ValueError(f"{name} must be a whole number, not {text}")
    return int(value)


def _number(name: str, text: str) -> Decimal:
    if not NUMBER.fullmatch(text):
        hint = next(
            (f"; {hint}" for slip, hint in _HINTS_FOR_NUMBERS.items() if re.search(slip, text)), ""
        )
        raise ValueError(f"{name} must be a plain number, 0 or more, not {text[:30]!r}{hint}")
    return Decimal(text.replace(",", "."))


def ambiguous(text: str) -> str:
    return f"{text} may have a thousands separator or decimals; write it so that it cannot be both"


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's #DIV/0! or #N/A also starts with #, and its row must not vanish."""
    return cells[0] == "#" or cells[0].startswith("# ")


def _column_names(line: str, delimiter: str) -> list[str]:
    text = line[:10_000].removeprefix("#").strip(" ")  # numpy writes its header as a comment.
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [unicodedata.normalize("NFKC", _trim(cell)).lower() for cell in cells]


def _trim(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff")
