"""The directory that a sweep or the paper's experiments write their tables and plots to."""

import csv
import io
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from relaynet.errors import InputError
from relaynet.rundir.directory import new_run_id


def prepare_directory(out: Path | None, kind: str, names: Iterable[str], force: bool) -> Path:
    """Make the directory, and see before any long work that the files can go there."""
    directory = out or Path("runs", f"{kind}-{new_run_id()}")
    for file in (directory / name for name in names):
        if file.is_dir():
            raise InputError(f"{file} is a directory; choose another --out")
        if file.exists() and not force:
            raise InputError(f"{file} exists; choose another --out, or use --force")
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError as error:
        raise InputError(f"cannot write to {directory}: {error.strerror}") from None
    return directory


def to_csv(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
