"""What the commands that compute for a long time share: their flags, and progress bars."""

from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from time import monotonic
from typing import Final, TypeVar

import click
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    ProgressColumn,
    Task,
    TimeRemainingColumn,
)

from relaynet.cli.terminal import advise_if_slow, console, time_left
from relaynet.experiments.parallel import cores

T = TypeVar("T")
Advance = Callable[[float], None]  # takes each further amount of work done

_PIPE_SECONDS: Final = 10.0

jobs_option = click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    default=cores,
    metavar="N",
    help="Processes to run at once.  [default: one for each core, unless the job is small]",
)
replace_option = click.option("--force", is_flag=True, help="Replace earlier results in DIR.")


@contextmanager
def tracked(results: Generator[T, None, None], total: int) -> Iterator[Iterator[T]]:
    """Pass on the results of `total` runs, and show how many have come."""

    def status(task: Task) -> str:
        return f"{task.completed:,} of {total:,} runs"

    def counted() -> Iterator[T]:
        for result in results:
            advance(1)
            yield result

    columns = (BarColumn(), MofNCompleteColumn(), "runs", TimeRemainingColumn())
    with _progress("", total, status, *columns) as advance, closing(results):
        yield counted()


def progress_bar(title: str, total: float = 1) -> AbstractContextManager[Advance]:
    """Show what percentage of one long job is done."""
    return _progress(title, total, lambda task: f"{title}: {task.percentage:.0f}%")


@contextmanager
def _progress(
    title: str, total: float, status: Callable[[Task], str], *columns: ProgressColumn | str
) -> Iterator[Advance]:
    """Draw a bar on standard error. If that is a pipe, print its `status` now and then instead."""
    errors = console(stderr=True)
    bar = Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal)
    task = bar.add_task(title, total=total)
    began = monotonic()
    next_status = began + _PIPE_SECONDS

    def advance(amount: float) -> None:
        nonlocal next_status
        bar.advance(task, amount)
        advise_if_slow()
        if not errors.is_terminal and monotonic() >= next_status:
            next_status = monotonic() + _PIPE_SECONDS
            errors.print(status(bar.tasks[task]) + _estimate(bar.tasks[task], monotonic() - began))

    with bar if errors.is_terminal else nullcontext():  # Rich 13 would print a blank line.
        yield advance


def _estimate(task: Task, elapsed: float) -> str:
    """At the pace so far. Rich goes by the last 30 s, in which no long run may have ended."""
    if not (task.completed and task.remaining and task.remaining > 0):
        return ""
    return f", {time_left(elapsed * task.remaining / task.completed)}"
