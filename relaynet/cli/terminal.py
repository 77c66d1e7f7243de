"""Tables that look the same from every command, on a terminal and in a pipe."""

import math
import sys
import time
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Final

from rich import box
from rich.console import Console
from rich.table import Table

from relaynet import compiled

_SLOW_SECONDS: Final = 10.0
_STARTED: Final = time.monotonic()


def console(stderr: bool = False) -> Console:
    """A console that never reads users' text as markup, and does not wrap lines in a pipe."""
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal else 10_000
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> Table:
    """The first `text_columns` are set to the left, and the figures after them to the right."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, title in enumerate(header):
        grid.add_column(
            title, justify="left" if column < text_columns else "right", overflow="fold"
        )
    for row in rows:
        grid.add_row(*map(figure, row))
    return grid


def figure(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.2f}"
    return "-" if value is None else str(value)


def advise_if_slow() -> None:
    """Once a command has taken long, say how to speed it up."""
    if time.monotonic() - _STARTED >= _SLOW_SECONDS:
        _advise()


@cache  # so that it is said once
def _advise() -> None:
    if advice := compiled.advice():
        print(f"relaynet: {advice}", file=sys.stderr)


def time_left(seconds: float) -> str:
    if seconds < 100:
        return f"about {math.ceil(seconds)} s left"
    if seconds < 100 * 60:
        return f"about {seconds / 60:.0f} min left"
    return f"about {seconds / 3600:,.1f} h left"
