"""Runs a sweep on a Dask cluster, whose workers need relaynet but none of the user's files."""

import hashlib
import pickle
import sys
import threading
import warnings
from collections.abc import Collection, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any, Final, NamedTuple

from relaynet.errors import InputError, RelaynetError, RunError
from relaynet.experiments.parallel import in_order
from relaynet.experiments.sweep.grid import Point, each_run
from relaynet.experiments.sweep.rows import Row
from relaynet.experiments.sweep.runs import run_one
from relaynet.experiments.sweep.scheduler import Cluster
from relaynet.experiments.sweep.version import source_digest
from relaynet.policies import classes
from relaynet.policies.captured import Captured
from relaynet.policies.source import is_users_file
from relaynet.readers.files import read_bytes
from relaynet.rundir.disk import replace_file
from relaynet.scenario.checks import input_files
from relaynet.scenario.loading import build_scenario
from relaynet.scenario.policies import policy_classes, policy_sources
from relaynet.scenario.schema import Scenario
from relaynet.scenario.storing import to_table
from relaynet.scenario.tables import Table

_AHEAD: Final = 4096  # runs that the scheduler is given at a time

# A worker outlives a sweep, and the next may have other modules under the same names. So each
# sweep's modules are kept apart, by their folder, and one run at a time has them in sys.modules.
_imported: dict[Path, dict[str, ModuleType]] = {}
_importing: Final = threading.Lock()


class WorkerInputs(NamedTuple):
    """All that a worker needs besides a run's keys."""

    version: str  # of relaynet
    digest: str  # of `files`
    files: dict[str, bytes]  # the scenario's inputs and the user's modules, by relative path
    packages: set[str]  # the top-level names of those modules
    policies: dict[str, bytes]  # pickles, by name


def run_on_cluster(
    cluster: Cluster, points: Sequence[Point], seeds: int, skip: int, with_savings: bool
) -> Generator[Row, None, None]:
    """As `run_sweep`, on the cluster. If a worker dies, Dask runs its tasks again."""
    inputs, names = _pack([point.scenario for point in points])
    runs = islice(each_run(points, seeds), skip, None)
    return _rows(cluster, inputs, names, runs, with_savings)


def _pack(scenarios: Sequence[Scenario]) -> tuple[WorkerInputs, dict[Path, str]]:
    """Also gives the name under which each input file travels."""
    files, names = {}, {}
    for file in {file for scenario in scenarios for _, file in input_files(scenario)}:
        data = read_bytes(file)
        names[file] = f"{hashlib.sha256(data).hexdigest()}/{file.name}"
        files[names[file]] = data
    kinds = policy_classes(scenarios)
    modules = Captured(kinds.values()).source_files(scenarios[0].folder)
    for scenario in scenarios:
        modules |= policy_sources(scenario)
    own = {module: file for module, file in modules.items() if is_users_file(file)}
    for module, file in own.items():
        ending = "/__init__.py" if file.name == "__init__.py" else ".py"
        files[module.replace(".", "/") + ending] = file.read_bytes()
    digest = hashlib.sha256(pickle.dumps(sorted(files.items()))).hexdigest()
    packages = {module.partition(".")[0] for module in own}
    return WorkerInputs(source_digest(), digest, files, packages, _pickles(kinds, modules)), names


def _pickles(kinds: Mapping[str, type], modules: Collection[str]) -> dict[str, bytes]:
    """A pickle also carries what the policy's modules have loaded, such as a table from a file."""
    pickles = {}
    for name, kind in kinds.items():
        try:
            pickles[name] = classes.pack(kind, modules)
        except InputError:  # A module holds a lock, say. The workers import it from its source.
            if classes.is_of_session(name):
                pickles[name] = classes.pack(kind)
    return pickles


def _rows(
    cluster: Cluster,
    inputs: WorkerInputs,
    names: dict[Path, str],
    runs: Iterator[Point],
    with_savings: bool,
) -> Generator[Row, None, None]:
    from distributed import KilledWorker

    # Being nested, this travels as code. A worker dies of a task that it cannot unpickle.
    def task(inputs: Any, keys: Any, table: Any) -> Any:
        try:
            from relaynet.experiments.sweep import cluster as there
        except ImportError as error:
            from distributed import get_worker

            lacking = f"worker {get_worker().address} cannot import relaynet ({error})"
            raise ImportError(lacking) from None
        return there._run_on_worker(there.WorkerInputs(*inputs), keys, table, with_savings)

    client = cluster.client
    try:
        # Send the inputs as a task's result. Scattered data would be lost with the workers that
        # hold it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = client.submit(tuple, list(inputs), pure=False)
        tables = ((run.keys, to_table(run.scenario, names.__getitem__)) for run in runs)
        futures = (client.submit(task, sent, *table, pure=False) for table in tables)
        yield from in_order(futures, _AHEAD, cluster.result)
    except (RelaynetError, MemoryError):
        raise
    except ImportError as error:
        raise RunError(f"{error}; install this version of relaynet on every worker") from None
    except KilledWorker as error:
        raise RunError(
            f"Dask gave up on a run, because {error.allowed_failures + 1} workers died while they "
            f"had it, the last at {error.last_worker.address}; their logs may say why"
        ) from None
    except Exception as error:  # Dask passes on whatever went wrong at the scheduler or a worker.
        raise RunError(f"the cluster failed: {type(error).__name__}: {error}") from error


def _run_on_worker(
    inputs: WorkerInputs, keys: dict[str, Any], table: Table, with_savings: bool
) -> Row:
    from distributed import get_worker

    worker = get_worker()
    if inputs.version != source_digest():
        raise RunError(f"worker {worker.address} has another version of relaynet")
    # Dask removes its directory when the worker ends.
    folder = Path(worker.local_directory, "relaynet", inputs.digest)
    for name, data in inputs.files.items():
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            replace_file(folder / name, data)
    with _importable(inputs.packages, folder):
        return run_one(inputs.policies, with_savings, Point(keys, build_scenario(table, folder)))


@contextmanager
def _importable(packages: Collection[str], folder: Path) -> Iterator[None]:
    """Within this block, these packages are the ones in `folder`."""

    def unload() -> dict[str, ModuleType]:
        names = [name for name in list(sys.modules) if name.partition(".")[0] in packages]
        return {name: sys.modules.pop(name) for name in names}

    with _importing:
        path, hidden = list(sys.path), unload()
        sys.modules.update(_imported.get(folder, {}))
        sys.path.insert(0, str(folder))
        try:
            yield
        finally:
            _imported[folder] = unload()
            sys.modules.update(hidden)
            sys.path[:] = path
