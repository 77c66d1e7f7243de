"""Where a report goes, and what it may replace there."""

from collections.abc import Sequence
from pathlib import Path

from relaynet.errors import InputError, describe
from relaynet.rundir.disk import check_is_writable
from relaynet.rundir.ownership import is_report_of, report_signature
from relaynet.rundir.run import Run


def signature(runs: Sequence[Run]) -> str:
    return report_signature(_ids(runs))


def choose_destination(runs: Sequence[Run], out: Path | None, force: bool) -> Path:
    default = runs[0].path / "report.html" if len(runs) == 1 else Path("comparison.html")
    path = out or default
    check_is_writable(path)
    try:
        if path.exists() and not force and not is_report_of(_ids(runs), path):
            raise InputError(
                f"{path} exists, and is not a report of the same runs; "
                "choose another file with --out, or use --force"
            )
    except OSError as error:
        raise InputError(f"cannot write {describe(error)}") from None
    return path


def _ids(runs: Sequence[Run]) -> list[object]:
    return [run.summary.get("run_id") for run in runs]
