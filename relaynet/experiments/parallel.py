"""Runs independent tasks on all cores, in processes that cannot outlive this one."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection
from typing import Final, TypeVar

from relaynet.errors import RunError
from relaynet.pipes import ignore_broken_pipes

T = TypeVar("T")
R = TypeVar("R")

_AHEAD: Final = 64  # tasks handed out for each worker, so that one slow task idles nobody


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(work: Callable[[T], R], tasks: Iterable[T], jobs: int) -> Generator[R, None, None]:
    """Yield work(task) in the tasks' order. Closing the generator ends the workers at once."""
    with workers(work, jobs) as do:
        yield from do(tasks)


@contextmanager
def workers(work: Callable[[T], R], jobs: int) -> Iterator[Callable[[Iterable[T]], Iterator[R]]]:
    """Yield a function that maps `work` over a batch of tasks. All batches share the workers."""
    if jobs == 1:
        yield partial(map, work)
        return
    # Each worker lives only while this process holds the other end of the lifeline. Workers are
    # spawned, because a forked one would hold that end too.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    try:
        with lifeline, ProcessPoolExecutor(jobs, context, _hang_on, (lifeline,)) as pool, held:
            yield lambda tasks: in_order((_submit(pool, work, t) for t in tasks), _AHEAD * jobs)
            pool.shutdown()
    except BrokenExecutor:
        raise RunError("a worker process died; if memory ran out, try fewer --jobs") from None


def in_order(futures: Iterable[Future[R]], ahead: int) -> Iterator[R]:
    """Yield the futures' results in order, taking at most `ahead` futures in advance."""
    pending: deque[Future[R]] = deque()
    for future in futures:
        pending.append(future)
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _submit(pool: ProcessPoolExecutor, work: Callable[[T], R], task: T) -> Future[R]:
    """Submit a task.

    A worker that starts during this call ignores Ctrl-C, so it prints no traceback of its own.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return pool.submit(work, task)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _hang_on(lifeline: Connection) -> None:
    ignore_broken_pipes()

    def exit_when_cut() -> None:
        lifeline.poll(None)
        os._exit(1)

    threading.Thread(target=exit_when_cut, daemon=True).start()
