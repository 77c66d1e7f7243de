"""The column of a link trace that holds its values, however the file was saved."""

import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Final

from relaynet.errors import InputError
from relaynet.readers.csv_table import whole

Line = tuple[int, str]  # its number, and its text

_TITLE_LINES: Final = 50
_WORDS_THAT_ARE_VALUES: Final = r"true|false|nan|n/?a|null|none|inf"
_STARTS_WITH_VALUE: Final = re.compile(rf"""["']?([-+.,]?\d|({_WORDS_THAT_ARE_VALUES})\b)""", re.I)
_ON_OR_OFF: Final = re.compile(r"""["']?(on|off)["']?""", re.IGNORECASE)
_SPREADSHEET_ERROR: Final = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_INDEXES: Final = ("", "index", "unnamed: 0")  # pandas' names for its row numbers


class LinkTable:
    def __init__(self, path: Path, text: str, values: str) -> None:
        """`values` names what the file should hold, such as "times", for use in errors."""
        self.path, self._text, self._values = path, text, values
        self._header_line, self.names = self._find_header()

    def error(self, line: int, problem: object) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")

    def lines(self) -> Iterator[Line]:
        """The lines below the header, without comments and blank lines."""
        return (line for line in _content_lines(self._text) if line[0] > self._header_line)

    def refuse_spreadsheet_errors(self) -> None:
        """Refuse errors such as #N/A. They begin like a comment, and their slot must not vanish."""
        if found := _SPREADSHEET_ERROR.search(self._text):
            line = self._text.count("\n", 0, found.start()) + 1
            raise self.error(line, f"{found[0]} is a spreadsheet's error, not a value")

    def ambiguous(self, what: str) -> InputError:
        choices = [name for name in self.names if name] or ["1", "2"]
        shown = " or ".join(f'"{name}"' if self.names else name for name in choices[:8])
        return InputError(f"{self.path} {what}; say which to read with the key column = {shown}")

    def value_columns(self) -> list[str]:
        """The named columns that do not just number the rows."""
        return [name for name in self.names if name not in (*_INDEXES, "slot")]

    def column(self, choice: int | str) -> Iterator[Line]:
        """A column by its name, or by its number from 1. Rows go in the order of their slots."""
        place = choice - 1 if isinstance(choice, int) else self._place(choice)
        if "slot" not in self.names:
            return self._cells(place)
        slots = [(self._slot(*line), line[0]) for line in self._cells(self.names.index("slot"))]
        ordered = sorted(zip(slots, self._cells(place), strict=True))
        first = min(ordered[0][0][0], 1) if ordered else 1
        for expected, ((slot, line), _) in enumerate(ordered, first):
            if slot != expected:
                raise self.error(line, f"expected slot {expected}, not {slot}; each needs one row")
        return (cell for _, cell in ordered)

    def _place(self, name: str) -> int:
        if name.strip().lower() not in self.names:
            has = f"it has {', '.join(filter(None, self.names))}" if self.names else "give a number"
            raise InputError(f"{self.path} has no column named {name!r}; {has}")
        return self.names.index(name.strip().lower())

    def _slot(self, line: int, text: str) -> int:
        try:
            return whole("slot", text)
        except ValueError as error:
            raise self.error(line, error) from None

    def _cells(self, place: int) -> Iterator[Line]:
        for number, text in self.lines():
            row = [text.strip("\"',;")] if len(self.names) == 1 else cells(text)
            if self.names and len(row) > len(self.names):
                problem = f"the header has {len(self.names)} cells, and this row {len(row)}"
                raise self.error(number, problem)
            if place >= len(row):
                raise self.error(number, f"this row has nothing in column {place + 1}")
            yield number, row[place]

    def _find_header(self) -> tuple[int, list[str]]:
        """The last line above the values, and its names if it is a header rather than a title."""
        start = list(islice(_content_lines(self._text), _TITLE_LINES))
        above = next((i for i in range(len(start)) if _begins_values(start, i)), None)
        if above is None:
            raise InputError(f"{self.path} has no {self._values} in its first {_TITLE_LINES} lines")
        if not above:
            return 0, self._commented_header(start)
        (number, text), first_row = start[above - 1], start[above][1]
        names, width = [name.lower() for name in cells(text)], len(cells(first_row))
        if len(names) == width - 1 and text[-1] in ",;":  # pandas' index has no name.
            names.append("")
        delimiter = _delimiter(first_row)
        with_empty_cells = len(first_row.split(delimiter))
        if _delimiter(text) == delimiter and width <= len(names) <= with_empty_cells:
            return number, names
        if _delimiter(text) is None and re.fullmatch(r"[^\s,;|]+(,\d+)?", first_row):
            return number, [text.strip("\"'").lower()]  # one name, perhaps of several words
        return number, []

    def _commented_header(self, start: list[Line]) -> list[str]:
        """numpy writes its header as a comment."""
        if not start or start[0][0] == 1:
            return []
        above = self._text.split("\n", start[0][0])[start[0][0] - 2]
        names = [name.lower() for name in cells(above.lstrip("# "))]
        return names if "slot" in names and len(names) == len(cells(start[0][1])) > 1 else []


def _content_lines(text: str) -> Iterator[Line]:
    for number, line in enumerate(io.StringIO(text), 1):
        content = line.partition("#")[0].strip(" \n\u00a0\u200b\ufeff")
        if content.strip(",;\t\v\f "):
            yield number, content


def cells(text: str) -> list[str]:
    """Split a line. A comma is a decimal mark if another delimiter separates the cells."""
    found = [cell.strip().strip("\"'") for cell in text.split(_delimiter(text))]
    while found and not found[-1]:
        found.pop()
    return found


def _delimiter(text: str) -> str | None:
    """None stands for spaces."""
    return next((mark for mark in ";\t|," if mark in text), None)


def _begins_values(lines: list[Line], index: int) -> bool:
    """Whether the values begin at this line. A damaged value must not be taken for a title."""
    row = cells(lines[index][1])
    first = next(filter(None, row), "")
    below = [(cells(text) or [""])[0] for _, text in lines[index + 1 : index + 3]]
    # A word such as "on" is a header if numbers follow, and a value if more such words follow.
    if _ON_OR_OFF.fullmatch(first):
        return bool(below and _ON_OR_OFF.fullmatch(below[0]))
    if row == ["", "0"]:  # pandas' header for a column without a name
        return below != ["0", "1"]
    if not first:  # An empty cell is a missing value, unless the header is still to come.
        return not below or bool(_STARTS_WITH_VALUE.match(below[0]))
    is_under_header = index > 0 and not re.search(r'[ :=]|^""$', lines[index - 1][1])
    if is_under_header and any(word[0].isdigit() for cell in row for word in cell.split()):
        return True
    has_only_numbers_after = len(row) > 2 and all(cell[:1].isdigit() for cell in row[1:])
    return first == "-" or has_only_numbers_after or bool(_STARTS_WITH_VALUE.match(first))
