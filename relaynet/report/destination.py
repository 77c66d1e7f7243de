"""Where a report goes, and what it may replace there."""

import os
from collections.abc import Sequence
from pathlib import Path

from relaynet.errors import InputError, describe
from relaynet.rundir.ownership import is_report_of, report_signature
from relaynet.rundir.run import Run


def signature(runs: Sequence[Run]) -> str:
    return report_signature(_ids(runs))


def choose_destination(runs: Sequence[Run], out: Path | None, force: bool) -> Path:
    default = runs[0].path / "report.html" if len(runs) == 1 else Path("comparison.html")
    path = out or default
    try:
        _check_is_writable(path)
        if path.exists() and not force and not is_report_of(_ids(runs), path):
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


def _ids(runs: Sequence[Run]) -> list[object]:
    return [run.summary.get("run_id") for run in runs]
