"""Where each file of a run is, and how a directory comes to hold one run and no other."""

import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Final

import tomli_w

from relaynet.errors import InputError, describe
from relaynet.readers.files import read_bytes
from relaynet.rundir.disk import locked, read_json, replace_file, write_json
from relaynet.scenario.checks import input_files
from relaynet.scenario.loading import load_scenario
from relaynet.scenario.policies import policy_modules
from relaynet.scenario.schema import Scenario
from relaynet.scenario.storing import fingerprint, to_table
from relaynet.scenario.tables import Table

_OWN_NAMES: Final = re.compile(
    r"summary\.json|costs\.csv|scenario\.toml|arrivals\.csv|report\.html"
    r"|node-\d+\.jsonl|inputs|received|state"
)


def new_run_id() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(3).hex()}"


@dataclass(frozen=True)
class RunDirectory:
    path: Path

    @property
    def summary(self) -> Path:
        return self.path / "summary.json"

    @property
    def costs(self) -> Path:
        return self.path / "costs.csv"

    @property
    def replay(self) -> Path:
        """The scenario with all that came from outside during the run written into it."""
        return self.path / "scenario.toml"

    @property
    def arrivals(self) -> Path:
        return self.path / "arrivals.csv"

    @property
    def inputs(self) -> Path:
        return self.path / "inputs"

    @property
    def state(self) -> Path:
        return self.path / "state"

    @property
    def started(self) -> Path:
        """The scenario as the nodes were started with it."""
        return self.state / "started.toml"

    @property
    def identity(self) -> Path:
        return self.state / "run.json"

    def log(self, node: int) -> Path:
        return self.path / f"node-{node}.jsonl"

    def received(self, flow: str, name: str) -> Path:
        return self.path / "received" / f"{flow}-{name}"

    def node_file(self, node: int, suffix: str) -> Path:
        return self.state / f"node-{node}.{suffix}"

    def holds_run(self) -> bool:
        return self.identity.is_file()

    def run_id(self) -> str:
        if not self.holds_run():
            raise InputError(f"{self.path} is not a run directory")
        return str(read_json(self.identity).get("run_id"))

    def scenario(self) -> Scenario:
        self.run_id()
        return load_scenario(self.started)

    def unchanged_scenario(self) -> Scenario:
        """The scenario, unless it or one of its files has been edited since the run began."""
        scenario = self.scenario()
        self.check_holds(scenario, self.run_id())
        return scenario

    @property
    def _claim(self) -> Path:
        """The first file of a run to be written, which shows that the others are relaynet's."""
        return self.state / "run.lock"

    def lock(self) -> AbstractContextManager[None]:
        return locked(self._claim, f"a run is under way in {self.path}")

    def lock_node(self, node: int) -> AbstractContextManager[None]:
        complaint = f"node {node} is already running in {self.path}"
        # The nodes of a launcher that was killed take a moment to follow it.
        return locked(self.node_file(node, "lock"), complaint, patience=2)

    def create(self, scenario: Scenario, run_id: str, force: bool = False) -> None:
        """Start a run here. Only with `force` does it replace an earlier one."""
        if force and (self.holds_run() or self._claim.exists()):
            self._clear(scenario)
        self._check_is_free()
        self._make_state(exist_ok=False)
        self._store(scenario, run_id)

    def join(self, scenario: Scenario, run_id: str) -> None:
        """Use this directory for one node of a run. Other nodes may be doing the same."""
        if self.holds_run():
            self.check_holds(scenario, run_id)
            return
        in_the_way = [e for e in self._own_entries() if e != self.state or _is_occupied(e)]
        if in_the_way and not self._claim.exists():
            self._check_is_free()
        self._make_state(exist_ok=True)
        self._store(scenario, run_id)

    def write_replay(self, table: Table) -> None:
        replace_file(self.replay, tomli_w.dumps(table).encode())

    def _own_entries(self) -> list[Path]:
        entries = self.path.iterdir() if self.path.is_dir() else ()
        return sorted(entry for entry in entries if _OWN_NAMES.fullmatch(entry.name))

    def _check_is_free(self) -> None:
        if self.holds_run() or self._claim.exists():
            raise InputError(f"{self.path} holds an earlier run; choose another, or use --force")
        if entries := self._own_entries():
            raise InputError(f"a run would overwrite {entries[0]}; choose another directory")

    def check_holds(self, scenario: Scenario, run_id: str) -> None:
        if self.run_id() != run_id:
            raise InputError(f"{self.path} holds run {self.run_id()}, not {run_id}")
        if read_json(self.identity).get("scenario") != fingerprint(scenario):
            raise InputError(f"run {run_id} in {self.path} began with a different scenario")

    def _make_state(self, exist_ok: bool) -> None:
        try:
            self.state.mkdir(parents=True, exist_ok=exist_ok)
            self._claim.open("ab").close()
        except OSError as error:
            raise InputError(f"cannot make the run directory: {describe(error)}") from None

    def _clear(self, scenario: Scenario) -> None:
        entries = self._own_entries()
        for _, file in self._copies(scenario):
            if any(file.resolve().is_relative_to(entry.resolve()) for entry in entries):
                raise InputError(f"replacing {self.path} would delete {file}, which this run reads")
        with self.lock(), ExitStack() as locks:
            for lock in self.state.glob("node-*.lock"):
                locks.enter_context(locked(lock, f"a node is running in {self.path}"))
            for entry in entries:
                if entry.is_dir() and not entry.is_symlink():
                    shutil.rmtree(entry)
                else:
                    entry.unlink()

    def _store(self, scenario: Scenario, run_id: str) -> None:
        names = {}
        for name, file in self._copies(scenario):
            names[file] = f"inputs/{name}"
            (self.inputs / name).parent.mkdir(parents=True, exist_ok=True)
            replace_file(self.inputs / name, read_bytes(file))
        started = to_table(scenario, lambda file: f"../{names[file]}")
        replace_file(self.started, tomli_w.dumps(started).encode(), durable=True)
        self.write_replay(to_table(scenario, names.__getitem__))
        write_json(self.identity, {"run_id": run_id, "scenario": fingerprint(scenario)})

    @staticmethod
    def _copies(scenario: Scenario) -> Iterator[tuple[str, Path]]:
        """The files that the run keeps, so that it can be replayed anywhere, by name in inputs/."""
        files = dict.fromkeys(file for _, file in input_files(scenario))
        for number, file in enumerate(files, 1):
            yield f"{number}/{file.name}", file
        for module, file in policy_modules(scenario):
            if file.name == f"{module}.py":  # A package is for its user to install.
                yield file.name, file


def _is_occupied(path: Path) -> bool:
    return not path.is_dir() or any(path.iterdir())


def choose_directory(out: str | os.PathLike[str] | None, run_id: str) -> RunDirectory:
    return RunDirectory(Path("runs", run_id) if out is None else Path(out))
