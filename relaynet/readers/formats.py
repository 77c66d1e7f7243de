"""Tells recorded traffic and maps from a scenario file, by content and without parsing them."""

import os
import re
from pathlib import Path
from typing import Final, Literal

from relaynet.readers.files import is_capture, read_start, sample_text
from relaynet.readers.layouts import COUNTS, layouts

_SUFFIXES: Final[dict[str, Literal["pcap", "csv"]]] = {
    ".pcap": "pcap",
    ".pcapng": "pcap",
    ".cap": "pcap",
    ".csv": "csv",
    ".tsv": "csv",
}
# Matches a key, a table's name, or the start of JSON, but not Excel's "sep=;".
_SCENARIO_LINE: Final = re.compile(r"""\s*(?!sep=)([\w."'-]+\s*=|\[+[\w. ]+\]+\s*(#|$)|\{)""")
_CELL_BREAK: Final = re.compile(r"[,;|\s]+")


def traffic_kind(path: Path) -> Literal["pcap", "csv"] | None:
    """The kind of traffic in a file, or None if it is to be read as a scenario."""
    if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for a long name.
        return None
    start = read_start(path)
    if is_capture(start):
        return "pcap"
    lines = [line for line in sample_text(start).splitlines() if not line.lstrip().startswith("#")]
    first_key = next((n for n, line in enumerate(lines) if _SCENARIO_LINE.match(line)), None)
    rows = sum(map(_is_row, lines))
    by_name = _SUFFIXES.get(path.suffix.lower())
    if first_key is not None:  # In a table, only a title can look like a key.
        return "csv" if by_name == "csv" and rows > len(lines) / 2 else None
    if by_name is None and rows > len(lines) / 3 and path.suffix.lower() not in (".toml", ".json"):
        return "csv"
    return by_name


def is_map(path: Path) -> bool:
    """Whether a file that is a map or a scenario is the map."""
    if not os.path.isfile(path) or path.suffix.lower() == ".toml":  # noqa: PTH113
        return False
    text = sample_text(read_start(path)).lstrip()
    if text.startswith("{"):
        # A scenario has `links` too, but only after the key `mesh`.
        key = re.search(r'"(mesh|links|edges|nodes)"\s*:', text)
        return bool(key and key[1] != "mesh")
    return text.startswith("<") or not any(map(_SCENARIO_LINE.match, text.splitlines()))


def gives_sizes(path: Path) -> bool:
    """False for a table of counts, the only recorded traffic without packet sizes."""
    headers = (layouts(_cells(line)) for line in sample_text(read_start(path)).splitlines())
    return not any(layout.columns == COUNTS for fitting in headers for layout in fitting)


def _cells(line: str) -> list[str]:
    return [cell.strip('"') for cell in _CELL_BREAK.split(line.strip().lower())]


def _is_row(line: str) -> bool:
    """Whether the line is a table's header, or holds numbers as its rows do."""
    cells = _cells(line)
    if len(cells) < 3:
        return False
    has_numbers = "=" not in cells[:2] and sum(cell[:1].isdigit() for cell in cells) >= 2
    return has_numbers or bool(layouts(cells))
