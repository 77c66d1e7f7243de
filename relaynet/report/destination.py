"""Where a report goes, and what it may replace there."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Final

from relaynet.errors import InputError, describe
from relaynet.rundir.run import Run

_HEAD_BYTES: Final = 1024  # A report's signature is within this much of its start.


def signature(runs: Sequence[Run]) -> str:
    """Marks a file as the report of these runs, in any order."""
    ids = sorted(str(run.summary.get("run_id")) for run in runs)
    return hashlib.sha256(ascii(ids).encode()).hexdigest()[:24]


def choose_destination(runs: Sequence[Run], out: Path | None, force: bool) -> Path:
    default = runs[0].path / "report.html" if len(runs) == 1 else Path("comparison.html")
    path = out or default
    try:
        _check_is_writable(path)
        if path.exists() and not force and not _is_report_of(runs, path):
            raise InputError(
                f"{path} exists, and is not a report of the same runs; "
                "choose another file with --out, or use --force"
            )
    except OSError as error:
        raise InputError(f"cannot write {describe(error)}") from None
    return path


def _check_is_writable(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no directory {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write in {path.parent}; choose another place with --out")


def _is_report_of(runs: Sequence[Run], path: Path) -> bool:
    with path.open("rb") as file:
        return signature(runs).encode() in file.read(_HEAD_BYTES)
