"""What the containers of a line tell each other, through files in a volume that they share.

These messages cannot go through the broker, which may itself be down, or have to be told to end.
"""

import fcntl
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Final, Literal

from relaynet.rundir.disk import replace_file

POLL_SECONDS: Final = 0.1

Role = Literal["node", "collector"]


@dataclass(frozen=True)
class StatusVolume:
    path: Path

    def open(self, run_id: str) -> None:
        """Name the run that the line is to work on, and forget how the last attempt went."""
        for note in [*self.path.glob("failure-*"), self.path / "over"]:
            note.unlink(missing_ok=True)
        replace_file(self.path / "run", run_id.encode(), durable=True)

    def run_id(self) -> str | None:
        file = self.path / "run"
        return file.read_text() if file.exists() else None

    def close(self) -> None:
        (self.path / "over").touch()

    def is_closed(self) -> bool:
        return (self.path / "over").exists()

    @contextmanager
    def until_closed(self) -> Iterator[None]:
        """Within this block, send this process a SIGTERM when the run is over."""
        exited = threading.Event()

        def watch() -> None:
            while not exited.wait(POLL_SECONDS):
                if self.is_closed():
                    os.kill(os.getpid(), signal.SIGTERM)
                    return

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            exited.set()

    def note_failure(self, node: int, reason: str) -> None:
        replace_file(self.path / f"failure-{node}", reason.encode(errors="replace"))

    def failures(self) -> dict[int, str]:
        """Why nodes have given up, the earliest first."""
        notes = sorted(self.path.glob("failure-*"), key=lambda note: note.stat().st_mtime_ns)
        return {int(note.name.removeprefix("failure-")): note.read_text() for note in notes}

    @contextmanager
    def present(self, role: Role) -> Iterator[None]:
        """Count this container as running, by a lock that is released however the process ends."""
        with self._lock_file(role) as file:
            fcntl.flock(file, fcntl.LOCK_SH)
            yield

    def has(self, role: Role) -> bool:
        with self._lock_file(role) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False

    def _lock_file(self, role: Role) -> BinaryIO:
        return (self.path / f"{role}.lock").open("ab")
