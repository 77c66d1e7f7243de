"""CSV as people and spreadsheets save it: any common delimiter, titles, either decimal mark."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Final

from relaynet.errors import InputError
from relaynet.readers.files import read_text

_DELIMITERS: Final = ",;\t| "
_TITLE_LINES: Final = 50
_NUMBER: Final = re.compile(r"\+?(\d{1,20}[.,]?\d{0,60}|[.,]\d{1,60})([eE][+-]?\d{1,3})?", re.ASCII)
_DATA: Final = re.compile(r'[\s"]*\d[\d.,]{0,80}[\s"]*[,;\t|][\s"]*(\d|left|right)', re.IGNORECASE)
_GROUPED: Final = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1.500 is 1500 in half the world


class CsvTable:
    """The rows under the first header that has the columns of one of `layouts`."""

    def __init__(self, path: Path, layouts: Sequence[Sequence[str]]) -> None:
        self._path = path
        self._lines = io.StringIO(read_text(path))
        self._header_line, self._delimiter, self._names = self._find_header(layouts)
        fitting = [layout for layout in layouts if set(layout) <= set(self._names)]
        self.columns = fitting[0]
        if len(fitting) > 1:
            raise self.error(self._header_line, f"keep only the columns {_either(fitting)}")
        for name in self.columns:
            if self._names.count(name) > 1:
                raise self.error(self._header_line, f"there are two columns named {name}")
        self.unused = [name for name in self._names if name and name not in self.columns]
        self._mark: str | None = None  # the decimal mark, once a number has had one
        self._mark_is_certain = False
        self._first_marked = (0, "")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number, and its cells in the order of `columns`."""
        places = [self._names.index(name) for name in self.columns]
        width = max(place for place, name in enumerate(self._names, 1) if name)
        for line, cells in self._records():
            if not any(cells) or _is_comment(cells):
                continue
            if len(cells) <= max(places) or any(cells[width:]):
                raise self.error(line, f"the header has {width} cells, and this row {len(cells)}")
            yield line, [cells[place] for place in places]
        if self._mark and not self._mark_is_certain:
            raise self.error(self._first_marked[0], _ambiguous(self._first_marked[1]))

    def decimal(self, line: int, name: str, text: str) -> Fraction:
        """A number in a column that keeps to one decimal mark."""
        value = _number(name, text)
        if mark := next((mark for mark in ".," if mark in text), None):
            if self._mark is None:
                self._mark, self._first_marked = mark, (line, text)
            if mark != self._mark:
                raise ValueError(f"{text} and {self._first_marked[1]} differ in their decimal mark")
            is_usual = (mark == ",") == (self._delimiter == ";")
            self._mark_is_certain |= is_usual or not _GROUPED.fullmatch(text)
        return value

    def error(self, line: int, problem: object) -> InputError:
        return InputError(f"{self._path}, line {line}: {problem}")

    def _find_header(self, layouts: Sequence[Sequence[str]]) -> tuple[int, str, list[str]]:
        filled = ((n, line.strip("\n")) for n, line in enumerate(self._lines, 1) if line.strip())
        likeliest = None  # the line that was meant to be the header
        for number, line in islice(filled, _TITLE_LINES):
            for delimiter in _DELIMITERS:
                names = _column_names(line, delimiter)
                if _is_header(names, delimiter, layouts):
                    return number, delimiter, names
            if _DATA.match(line):  # It must not be skipped as a title.
                likeliest = likeliest or (number, line)
                break
            likeliest = number, line
        if likeliest is None:
            raise InputError(f"{self._path} is empty; it needs the header {_either(layouts)}")
        number, line = likeliest
        raise self.error(number, f"expected the header {_either(layouts)}; found {line[:60]!r}")

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        lines = (line.strip(" \n") + "\n" for line in self._lines)
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        line = self._header_line + 1
        try:
            for cells in reader:
                yield line, [_trim(cell) for cell in cells]
                line = self._header_line + reader.line_num + 1
        except csv.Error as error:
            raise self.error(line, f"check the quotes in this row ({error})") from None


def whole(name: str, text: str) -> int:
    """A whole number, which a spreadsheet may have written as 3.0 or 3,00."""
    if text.isascii() and text.isdecimal() and len(text) < 20:
        return int(text)
    if _GROUPED.fullmatch(text):
        raise ValueError(f"{name} {_ambiguous(text)}")
    value = _number(name, text)
    if value.denominator != 1:
        raise ValueError(f"{name} must be a whole number, not {text}")
    return int(value)


def _number(name: str, text: str) -> Fraction:
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{name} must be a plain number, 0 or more, not {text[:30]!r}")
    return Fraction(text.replace(",", "."))


def _either(layouts: Sequence[Sequence[str]]) -> str:
    return " or ".join(",".join(layout) for layout in layouts)


def _ambiguous(text: str) -> str:
    return f"{text} may have a thousands separator or decimals; write it so that it cannot be both"


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's #DIV/0! or #N/A also starts with #, and its row must not vanish."""
    return cells[0] == "#" or cells[0].startswith("# ")


def _is_header(names: list[str], delimiter: str, layouts: Sequence[Sequence[str]]) -> bool:
    if delimiter == " ":  # A title may use the columns' words among others.
        return any(sorted(layout) == sorted(names) for layout in layouts)
    return any(set(layout) <= set(names) for layout in layouts)


def _column_names(line: str, delimiter: str) -> list[str]:
    text = line[:10_000].removeprefix("#").strip(" ")  # numpy writes its header as a comment.
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [_trim(cell).lower() for cell in cells]


def _trim(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff")
