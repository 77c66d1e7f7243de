"""Runs independent tasks on all cores, in processes that cannot outlive this one."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from ctypes import c_bool
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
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


def usable_jobs(jobs: int) -> int:
    """`jobs`, or 1 with a warning if this process cannot start workers."""
    process, script = multiprocessing.current_process(), sys.modules["__main__"]
    if jobs == 1:
        return 1
    if getattr(process, "_inheriting", False):
        # This is itself a new worker, importing a script that has no guard. It ends without a
        # traceback, and the process that started it names the cause.
        sys.exit(1)
    file = None if getattr(script, "__spec__", None) else getattr(script, "__file__", None)
    if process.daemon:
        reason = "a worker of multiprocessing.Pool, or any daemon process, may start no others"
    elif file and not Path(file).is_file():
        reason = f"workers import the script, and cannot read {file}"
    else:
        return jobs
    warnings.warn(f"jobs={jobs}: running one job at a time, because {reason}", stacklevel=2)
    return 1


def in_parallel(work: Callable[[T], R], tasks: Iterable[T], jobs: int) -> Generator[R, None, None]:
    """Yield work(task) in the tasks' order. Closing the generator ends the workers at once."""
    with workers(work, jobs) as do:
        yield from do(tasks)


@contextmanager
def workers(work: Callable[[T], R], jobs: int) -> Iterator[Callable[[Iterable[T]], Iterator[R]]]:
    """Yield a function that maps `work` over a batch of tasks. All batches share the workers."""
    if usable_jobs(jobs) == 1:
        yield partial(map, work)
        return
    # Each worker lives only while this process holds its end of the pipe. Workers are spawned,
    # because a forked one would hold that end too.
    context = multiprocessing.get_context("spawn")
    to_parent, to_workers = context.Pipe(duplex=False)
    has_started = context.RawValue(c_bool, False)
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (to_parent, has_started))
    try:
        with to_parent, pool, to_workers:
            yield lambda tasks: in_order((_submit(pool, work, t) for t in tasks), _AHEAD * jobs)
            pool.shutdown()
    except BrokenExecutor:
        if has_started.value:
            raise RunError("a worker process died; if memory ran out, try fewer --jobs") from None
        raise RunError(
            "the worker processes could not start. Each imports the script again, so a script "
            'that asks for several jobs must call relaynet under `if __name__ == "__main__":`'
        ) from None


def in_order(
    futures: Iterable[Future[R]], ahead: int, result: Callable[[Future[R]], R] = Future.result
) -> Iterator[R]:
    """Yield the futures' results in order, taking at most `ahead` futures in advance."""
    pending: deque[Future[R]] = deque()
    for future in futures:
        pending.append(future)
        if len(pending) > ahead:
            yield result(pending.popleft())
    while pending:
        yield result(pending.popleft())


def _submit(pool: ProcessPoolExecutor, work: Callable[[T], R], task: T) -> Future[R]:
    """A worker that starts during this call ignores Ctrl-C, so it prints no traceback."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return pool.submit(work, task)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(to_parent: Connection, has_started: c_bool) -> None:
    has_started.value = True
    ignore_broken_pipes()

    def exit_with_parent() -> None:
        to_parent.poll(None)  # Nothing is ever sent, so this waits for the pipe to close.
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
