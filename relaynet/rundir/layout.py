"""Where each file of a run is."""

from dataclasses import dataclass
from pathlib import Path
from typing import Final, Literal, get_args

from relaynet.rundir.disk import read_json

Logs = Literal["plain", "gzip", "none"]
LOGS: Final[tuple[Logs, ...]] = get_args(Logs)


@dataclass(frozen=True)
class RunLayout:
    path: Path

    @property
    def summary(self) -> Path:
        return self.path / "summary.json"

    @property
    def costs(self) -> Path:
        return self.path / "costs.csv"

    @property
    def replay(self) -> Path:
        """The scenario that repeats the run, with its injected faults and live arrivals."""
        return self.path / "scenario.toml"

    @property
    def arrivals(self) -> Path:
        return self.path / "arrivals.csv"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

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
        """The run's id, its scenario's fingerprint, and the versions of its users' policies."""
        return self.state / "run.json"

    @property
    def lock_file(self) -> Path:
        """The run's lock. It is the first file to be made, so it also reserves the directory."""
        return self.state / "run.lock"

    @property
    def broker_settings(self) -> Path:
        return self.state / "mosquitto.conf"

    @property
    def manifest(self) -> Path:
        return self.state / "written.jsonl"

    def logs(self) -> Logs:
        """How this run's nodes write their logs."""
        stored = read_json(self.identity).get("logs") if self.identity.is_file() else None
        return next((logs for logs in LOGS if logs == stored), "plain")

    def log_as(self, node: int, logs: Logs) -> Path:
        return self.path / f"node-{node}.jsonl{'.gz' if logs == 'gzip' else ''}"

    def log(self, node: int) -> Path:
        """The log to read. Its user may have compressed or unpacked it since the run."""
        plain, compressed = self.log_as(node, "plain"), self.log_as(node, "gzip")
        if plain.exists() == compressed.exists():
            return self.log_as(node, self.logs())
        return plain if plain.exists() else compressed

    @staticmethod
    def node_of(log: Path) -> int:
        return int(log.name.removeprefix("node-").partition(".")[0])

    @property
    def received_folder(self) -> Path:
        return self.path / "received"

    def received(self, flow: str, name: str) -> Path:
        return self.received_folder / f"{flow}-{name}"

    def node_file(self, node: int, suffix: str) -> Path:
        return self.state / f"node-{node}.{suffix}"
