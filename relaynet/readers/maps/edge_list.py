"""A table with a row for each link, under a header or as bare pairs of names."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Final

from relaynet.readers.maps.sifting import USED_FIELDS, ListedLink, Listing

END_FIELDS: Final = (
    *(("source", "target"), ("from", "to"), ("src", "dst"), ("source", "destination")),
    *(("node1", "node2"), ("node_1", "node_2"), ("node_a", "node_b"), ("node", "neighbour")),
    ("node", "neighbor"),
)
_DELIMITERS: Final = ",;\t| "
_TITLE_LINES: Final = 50
_DECIMAL_COMMA: Final = re.compile(r"\d+,\d+([eE][+-]?\d+)?")
_WEIGHT: Final = re.compile(r"[-+.,\deE]*|\{.*")  # NetworkX ends a row with a dict.
_EXPECTED: Final = "expected JSON, GraphML, or a table of links with the header from,to"

_Line = tuple[int, str]


def read_edge_list(text: str) -> Listing:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(_DELIMITERS)]
    for place, (number, line) in enumerate(lines[:_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            header = [
                _column(cell) for cell in _cells((number, line.lstrip("# ")), delimiter, False)
            ]
            for ends in END_FIELDS:
                # Between spaces, a title could have these words among others.
                if set(ends) <= set(header[:2] if delimiter == " " else header):
                    return _under_header(header, ends, _rows(lines[place + 1 :], delimiter))
    return _bare_pairs(lines)


def _under_header(
    header: list[str], ends: tuple[str, str], rows: Iterator[tuple[int, list[str]]]
) -> Listing:
    used = (*ends, *USED_FIELDS)
    for name in filter(lambda name: header.count(name) > 1, used):
        raise ValueError(f"there are two columns named {name}")
    links = []
    for number, cells in rows:
        if any(cells[len(header) :]):
            counts = f"the header has {len(header)} cells, and this row {len(cells)}"
            raise ValueError(f"line {number}: {counts}")
        row = {name: cell for name, cell in zip(header, cells, strict=False) if cell}
        if not row.keys() >= set(ends):
            raise ValueError(f"line {number}: a link needs both `{ends[0]}` and `{ends[1]}`")
        fields = {name: _with_point(row[name]) for name in USED_FIELDS if name in row}
        if [_column(row[end]) for end in ends] != list(ends):  # Joined files repeat the header.
            links.append(ListedLink(row[ends[0]], row[ends[1]], fields))
    unused = (name for name in header if name and name not in used)
    return Listing({}, links, tuple(f"the column {name!r:.40} is not used" for name in unused))


def _bare_pairs(lines: list[_Line]) -> Listing:
    first = next((line for _, line in lines if not _is_comment(line)), "")
    delimiter = next((mark for mark in ";\t|," if mark in first.partition("{")[0]), " ")
    rows = list(_rows(lines, delimiter))
    for number, cells in rows:
        if len(cells) < 2 or not all(cells[:2]) or not _WEIGHT.fullmatch("".join(cells[2:])):
            raise ValueError(f"line {number}: {_EXPECTED}; found {delimiter.join(cells)!r:.60}")
    notes = []
    if any("".join(cells[2:]) not in ("", "{}") for _, cells in rows):
        notes.append("only the first two columns are used, since the table has no header")
    mentions = Counter(name for _, cells in rows for name in cells[:2])
    if len(rows) > 1 and all(mentions[name] == 1 for name in rows[0][1][:2]):
        notes.append(f"line {rows[0][0]} is read as a link; a header would be from,to")
    return Listing({}, [ListedLink(cells[0], cells[1], {}) for _, cells in rows], tuple(notes))


def _rows(lines: list[_Line], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    rows = ((line[0], _cells(line, delimiter)) for line in lines if not _is_comment(line[1]))
    return ((number, cells) for number, cells in rows if any(cells))


def _cells(line: _Line, delimiter: str, strict: bool = True) -> list[str]:
    number, text = line
    text = text.replace("\t", " ") if delimiter == " " else text
    rows = csv.reader([text.strip(" ")], delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        return [cell.strip().strip("\u200b\ufeff") for cell in next(rows, [])]
    except csv.Error as error:
        raise ValueError(f"line {number}: check the quotes in this row ({error})") from None


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A also starts with #, and its row must not vanish."""
    return bool(re.match(r"\s*(#(?![A-Z/0]+[!?,;\t])|%)", line))


def _column(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", cell).lower())


def _with_point(cell: str) -> str:
    return cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell
