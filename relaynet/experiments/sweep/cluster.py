"""Runs a sweep on a Dask cluster, whose workers need relaynet but none of the user's files."""

import hashlib
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, Final, NamedTuple

import relaynet
from relaynet.errors import InputError, RelaynetError, RunError
from relaynet.experiments.parallel import in_order
from relaynet.experiments.sweep.grid import Point, each_run
from relaynet.experiments.sweep.rows import Row
from relaynet.experiments.sweep.runs import run_one
from relaynet.readers.files import read_bytes
from relaynet.rundir.disk import replace_file
from relaynet.scenario.checks import input_files
from relaynet.scenario.loading import build_scenario
from relaynet.scenario.policies import packed_policies
from relaynet.scenario.storing import to_table
from relaynet.scenario.tables import Table

_AHEAD: Final = 4096  # runs that the scheduler is given at a time


class Parcel(NamedTuple):
    """All that a worker needs besides a run's keys."""

    version: str
    files: dict[str, bytes]  # by a name that follows from the contents
    policies: dict[str, bytes]


@contextmanager
def connect(address: str, note: Callable[[str], None]) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--cluster needs Dask: pip install 'relaynet[cluster]'") from None
    try:
        client: Any = Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--cluster: cannot reach a Dask scheduler at {address}: {error}"
        ) from None
    with client:
        if not client.nthreads():
            note(f"the cluster at {address} has no workers yet; the sweep waits for one")
        yield client


def run_on_cluster(
    client: Any, points: Sequence[Point], seeds: int, skip: int = 0
) -> Generator[Row, None, None]:
    """As `run_sweep`, on the cluster. If a worker dies, Dask runs its tasks again."""
    parcel, names = _pack(points)
    return _rows(client, parcel, names, islice(each_run(points, seeds), skip, None))


def _pack(points: Sequence[Point]) -> tuple[Parcel, dict[Path, str]]:
    scenarios, files, names = [point.scenario for point in points], {}, {}
    for file in {file for scenario in scenarios for _, file in input_files(scenario)}:
        data = read_bytes(file)
        names[file] = f"{hashlib.sha256(data).hexdigest()}/{file.name}"
        files[names[file]] = data
    return Parcel(_version(), files, packed_policies(scenarios, with_modules=True)), names


def _rows(
    client: Any, parcel: Parcel, names: dict[Path, str], runs: Iterator[Point]
) -> Generator[Row, None, None]:
    try:
        # Send the parcel as a task's result. Scattered data would be lost with the workers that
        # hold it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = client.submit(Parcel, *parcel, pure=False)
        tables = ((run.keys, to_table(run.scenario, names.__getitem__)) for run in runs)
        futures = (client.submit(_run_on_worker, sent, *table, pure=False) for table in tables)
        yield from in_order(futures, _AHEAD)
    except (RelaynetError, MemoryError):
        raise
    except Exception as error:  # Dask passes on whatever went wrong at the scheduler or a worker.
        raise RunError(f"the cluster failed: {type(error).__name__}: {error}") from error


def _run_on_worker(parcel: Parcel, keys: dict[str, Any], table: Table) -> Row:
    from distributed import get_worker

    worker = get_worker()
    if parcel.version != _version():
        raise RunError(f"worker {worker.address} has another version of relaynet")
    folder = Path(worker.local_directory, "relaynet")  # Dask removes it when the worker ends.
    for name, data in parcel.files.items():
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            replace_file(folder / name, data)
    return run_one(parcel.policies, Point(keys, build_scenario(table, folder)))


@cache
def _version() -> str:
    """A hash of relaynet's source.

    Two checkouts can share a version number and still give different results.
    """
    files = sorted(Path(relaynet.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
