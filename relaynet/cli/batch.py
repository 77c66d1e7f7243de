"""What `sweep` and `paper` share: their flags, and a progress bar."""

import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Final, TypeVar

import click
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from relaynet.cli.terminal import console
from relaynet.experiments.parallel import cores

T = TypeVar("T")

_PIPE_SECONDS: Final = 10.0

jobs_option = click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    default=cores,
    metavar="N",
    help="Processes to run at once.  [default: one for each core]",
)
replace_option = click.option("--force", is_flag=True, help="Replace earlier results in DIR.")


@contextmanager
def tracked(results: Generator[T, None, None], total: int) -> Iterator[Iterator[T]]:
    """Show the results' progress: a bar on a terminal, and a line now and then in a pipe."""
    out = console(stderr=True)
    columns = (BarColumn(), MofNCompleteColumn(), "runs", TimeRemainingColumn())
    bar = Progress(*columns, console=out, transient=True, disable=not out.is_terminal)
    task = bar.add_task("", total=total)

    def counted() -> Iterator[T]:
        next_line = time.monotonic() + _PIPE_SECONDS
        for done, result in enumerate(results, 1):
            bar.advance(task)
            if not out.is_terminal and time.monotonic() >= next_line:
                next_line = time.monotonic() + _PIPE_SECONDS
                out.print(f"{done:,} of {total:,} runs")
            yield result

    with bar, closing(results):
        yield counted()
