"""Sets a directory up to hold exactly one run, without harming the user's own files."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

import tomli_w

from relaynet.errors import InputError, describe
from relaynet.policies import classes
from relaynet.readers.files import read_bytes
from relaynet.rundir import format1, policy_versions
from relaynet.rundir.disk import locked, read_json, write_json, writing
from relaynet.rundir.layout import LOGS, Logs, RunLayout
from relaynet.rundir.ownership import (
    is_plain_file,
    is_taken,
    manifest_of,
    node_files,
    not_ours,
    own_files,
    received_files,
    unedited,
)
from relaynet.scenario import legacy
from relaynet.scenario.checks import input_files
from relaynet.scenario.loading import load_scenario
from relaynet.scenario.policies import packed_policies, policy_modules
from relaynet.scenario.schema import Scenario
from relaynet.scenario.storing import fingerprint, to_table


def new_run_id() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(3).hex()}"


class RunDirectory(RunLayout):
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
        """The scenario. Refuse if it or one of its files has been edited since the run began."""
        scenario = self.scenario()
        self.check_is_of(scenario, self.run_id())
        return scenario

    def check_is_of(self, scenario: Scenario, run_id: str) -> None:
        """Refuse unless the run here has this id and began with this scenario."""
        if self.run_id() != run_id:
            raise InputError(f"{self.path} holds run {self.run_id()}, not {run_id}")
        if read_json(self.identity).get("scenario") != legacy.fingerprint_in(self.path, scenario):
            raise InputError(f"run {run_id} in {self.path} began with a different scenario")

    def check_holds(self, scenario: Scenario, run_id: str) -> None:
        """As `check_is_of`, and also refuse if a user's policy has changed since the run began."""
        self.check_is_of(scenario, run_id)
        policy_versions.check_loaded(self, scenario)

    def check_unedited(self, files: Iterable[Path]) -> None:
        """Refuse unless these files can be overwritten without losing a user's edits."""
        present = set(filter(is_taken, files))
        for file in sorted(present - unedited(self, present)):
            raise not_ours(file)

    def write_listed(self, file: Path, data: bytes, durable: bool = False) -> None:
        """Write a file that a user might edit, and list it in the manifest."""
        manifest_of(self).write(file, data, durable)

    # Locks

    def lock(self) -> AbstractContextManager[None]:
        return locked(self.lock_file, f"a run is under way in {self.path}")

    def lock_node(self, node: int) -> AbstractContextManager[None]:
        complaint = f"node {node} is already running in {self.path}"
        # When a launcher is killed, its nodes take a moment to exit.
        return locked(self.node_file(node, "lock"), complaint, patience=2)

    @contextmanager
    def without_nodes(self) -> Iterator[None]:
        """Hold every node's lock, so that none can start. Refuse if one is running."""
        with ExitStack() as locks:
            for lock in self.state.glob("node-*.lock"):
                locks.enter_context(locked(lock, f"a node is running in {self.path}", patience=2))
            yield

    # Beginning a run

    def create(
        self, scenario: Scenario, run_id: str, force: bool = False, logs: Logs = "plain"
    ) -> None:
        """Start a run here. Only with `force` does it replace an earlier one."""
        check_logs(scenario, logs)
        if not (self.holds_run() or self.lock_file.exists()):
            self._check_is_free(scenario)
            self._reserve(exist_ok=False)
            self._store(scenario, run_id, logs)
        elif force:
            with self.lock(), self.without_nodes():
                self._clear(scenario)
                self._store(scenario, run_id, logs)
        else:
            raise self._holds_earlier_run()

    def join(self, scenario: Scenario, run_id: str, logs: Logs | None = None) -> None:
        """Use this directory for one node of a run. Other nodes may be doing the same."""
        if self.holds_run():
            self.check_holds(scenario, run_id)
            if logs not in (None, self.logs()):
                raise InputError(f"the run in {self.path} has --logs {self.logs()}, not {logs}")
            return
        check_logs(scenario, logs or "plain")
        try:
            self._check_is_free(scenario)
        except InputError:
            # If the lock file exists, another node has just written those files.
            if not self.lock_file.exists():
                raise
        self._reserve(exist_ok=True)
        self._store(scenario, run_id, logs or "plain")

    def _holds_earlier_run(self) -> InputError:
        return InputError(f"{self.path} holds an earlier run; choose another, or use --force")

    def _check_is_free(self, scenario: Scenario, to_delete: Iterable[Path] = ()) -> None:
        """Refuse if a file is where this run would write, unless it is about to be deleted."""
        needed = {self.summary, self.costs, self.replay, self.started, self.identity}
        needed |= {self.broker_settings, self.manifest, *self._input_copies(scenario)}
        needed |= {self.arrivals} if scenario.is_live else set()
        needed |= node_files(self, scenario.node_ids) | set(self._received(scenario))
        needed |= {self.log_as(node, logs) for node in scenario.node_ids for logs in LOGS}
        needed |= self._packed_classes(scenario).keys()
        folders = {self.path / f for file in needed for f in file.relative_to(self.path).parents}
        in_the_way = needed | {folder for folder in folders - {self.path} if not folder.is_dir()}
        for file in sorted(filter(is_taken, in_the_way - set(to_delete))):
            raise not_ours(file)

    def _reserve(self, exist_ok: bool) -> None:
        try:
            self.state.mkdir(parents=True, exist_ok=True)
            self.lock_file.open("ab" if exist_ok else "xb").close()
        except OSError as error:
            if isinstance(error, FileExistsError) and self.lock_file.exists():
                raise self._holds_earlier_run() from None
            raise InputError(f"cannot make the run directory: {describe(error)}") from None

    def _clear(self, scenario: Scenario) -> None:
        copies, to_delete = self._input_copies(scenario), own_files(self)
        # Format 1 has no manifest, so compare each copy with its source to see that it is unedited.
        if format1.is_format_1(self):
            to_delete |= {copy for copy, file in copies.items() if _is_copy(copy, file)}
        resolved = {file.resolve() for file in to_delete}
        for file in copies.values():
            if file.resolve() in resolved:
                raise InputError(f"replacing {self.path} would delete {file}, which this run reads")
        self._check_is_free(scenario, [*to_delete, self.manifest])
        # These show which files are relaynet's, so they are deleted last. After a kill, the run can
        # then still be replaced.
        last = [self.started, self.identity, self.manifest]
        for file in [*sorted(to_delete - set(last), key=self.summary.__eq__), *last]:
            with writing(file):
                file.unlink(missing_ok=True)
        for folder in [*{file.parent for file in to_delete} - {self.path}, self.inputs]:
            with suppress(OSError):  # The folder is not empty.
                folder.rmdir()

    def _store(self, scenario: Scenario, run_id: str, logs: Logs) -> None:
        names = {}
        for copy, file in self._input_copies(scenario).items():
            names[file] = str(copy.relative_to(self.path))
            copy.parent.mkdir(parents=True, exist_ok=True)
            self.write_listed(copy, read_bytes(file))
        for copy, packed in self._packed_classes(scenario).items():
            copy.parent.mkdir(exist_ok=True)
            self.write_listed(copy, packed)
        started = to_table(scenario, lambda file: f"../{names[file]}")
        self.write_listed(self.started, tomli_w.dumps(started).encode(), durable=True)
        replay = to_table(scenario, names.__getitem__)
        self.write_listed(self.replay, tomli_w.dumps(replay).encode())
        identity: dict[str, object] = {
            "run_id": run_id,
            "scenario": fingerprint(scenario),
            "logs": logs,
        }
        identity["nodes"] = list(scenario.node_ids)
        identity["received"] = [file.name for file in self._received(scenario)]
        write_json(self.identity, identity | {"policies": policy_versions.current(scenario)})

    def _received(self, scenario: Scenario) -> list[Path]:
        return [f for k in scenario.node_ids for f in received_files(self, scenario, k).values()]

    def _input_copies(self, scenario: Scenario) -> dict[Path, Path]:
        """Map each file in inputs/ to its original. With these, the run replays anywhere."""
        files = dict.fromkeys(file for _, file in input_files(scenario))
        copies = {self.inputs / str(n) / file.name: file for n, file in enumerate(files, 1)}
        for module, file in policy_modules(scenario, skip_session=True):
            if file.name == f"{module}.py":  # A package is not copied; its user must install it.
                copies[self.inputs / file.name] = file
        return copies

    def _packed_classes(self, scenario: Scenario) -> dict[Path, bytes]:
        packed = packed_policies([scenario])
        return {self.inputs / classes.file_name(name): data for name, data in packed.items()}


def check_logs(scenario: Scenario, logs: Logs) -> None:
    if logs not in LOGS:
        raise InputError(f"logs: expected one of {', '.join(LOGS)}, got {logs!r:.60}")
    if logs == "none" and scenario.is_live:
        raise InputError("--logs none: a live run's logs are the only record of its traffic")


def _is_copy(copy: Path, file: Path) -> bool:
    return is_plain_file(copy) and read_bytes(copy) == read_bytes(file)


def choose_directory(out: str | os.PathLike[str] | None, run_id: str) -> RunDirectory:
    return RunDirectory(Path("runs", run_id) if out is None else Path(out))
