"""A bar for one long job, on standard error. In a pipe it is a line now and then."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final

from rich.progress import Progress

from relaynet.cli.terminal import console

_PIPE_SECONDS: Final = 10.0


@contextmanager
def progress_bar(title: str, total: float = 1) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes each further amount of work done."""
    errors = console(stderr=True)
    bar = Progress(console=errors, transient=True, disable=not errors.is_terminal)
    task = bar.add_task(title, total=total)
    next_line = time.monotonic() + _PIPE_SECONDS

    def advance(amount: float) -> None:
        nonlocal next_line
        bar.advance(task, amount)
        if not errors.is_terminal and time.monotonic() >= next_line:
            next_line = time.monotonic() + _PIPE_SECONDS
            errors.print(f"{title}: {bar.tasks[task].percentage:.0f}%")

    with bar:
        yield advance
