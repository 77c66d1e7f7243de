"""Runs independent tasks on all cores, in processes that cannot outlive this one."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Final, TypeVar

from relaynet.errors import RunError
from relaynet.pipes import outlive_readers

T = TypeVar("T")
R = TypeVar("R")

_AHEAD: Final = 64  # tasks handed out for each worker, so that one slow task idles nobody


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(work: Callable[[T], R], tasks: Iterable[T], jobs: int) -> Generator[R, None, None]:
    """Yield work(task) in the tasks' order. Closing the generator ends the workers at once."""
    if jobs == 1:
        yield from map(work, tasks)
        return
    # Each worker lives only while this process holds the other end of the lifeline. Workers are
    # spawned, because a forked one would hold that end too.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pending: deque[Future[R]] = deque()
    try:
        with lifeline, ProcessPoolExecutor(jobs, context, _hang_on, (lifeline,)) as pool, held:
            for task in tasks:
                with _ctrl_c_deferred():
                    pending.append(pool.submit(work, task))
                if len(pending) > _AHEAD * jobs:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
            pool.shutdown()
    except BrokenExecutor:
        raise RunError("a worker process died; if memory ran out, try fewer --jobs") from None


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """A worker that starts in here never hears Ctrl-C, so it prints no traceback of its own."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _hang_on(lifeline: Connection) -> None:
    outlive_readers()

    def exit_when_cut() -> None:
        lifeline.poll(None)
        os._exit(1)

    threading.Thread(target=exit_when_cut, daemon=True).start()
