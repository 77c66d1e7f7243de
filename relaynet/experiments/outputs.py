"""The directory that a sweep or the paper's experiments write their tables and plots to."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Final

from relaynet.errors import InputError
from relaynet.rundir.directory import new_run_id
from relaynet.rundir.disk import locked
from relaynet.rundir.ownership import Manifest, is_plain_file, is_taken, not_ours

CREATOR: Final = "drawn by relaynet"  # in the metadata of each plot
_MANIFEST: Final = ".relaynet-written.jsonl"
# Two kinds of file are recognised without the manifest: an unfinished table, and the results of a
# release that kept no manifest. Tables are known by their header, and plots by their 130 dots an
# inch.
_UNFINISHED: Final = re.compile(rb".+,seed,status,coded,uncoded,holding,repeats,total_cost")
_OLD_TABLE: Final = re.compile(
    rb".+,(seed,status,coded,uncoded,holding,repeats,total_cost|policy,(ratio|coded),low,high)\n"
)
_OLD_PLOT: Final = re.compile(rb"\x89PNG.+Matplotlib.+pHYs(\x00\x00\x13\xfe){2}", re.DOTALL)


def choose_folder(out: Path | None, kind: str) -> Path:
    return out or Path("runs", f"{kind}-{new_run_id()}")


@contextmanager
def claimed(folder: Path, names: Sequence[str], force: bool) -> Iterator[Manifest]:
    """Lock the folder, and check before any long work that the files can be written there.

    With `force`, earlier results may be overwritten. A user's own files never are.
    """
    manifest, files = Manifest(folder, folder / _MANIFEST), [folder / name for name in names]
    # Nobody has the lock yet. Check first, so that a refusal leaves no file behind.
    if not manifest.path.exists():
        _check(manifest, files, force)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        manifest.path.open("ab").close()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    with locked(manifest.path, f"another sweep or experiment is under way in {folder}"):
        _check(manifest, files, force)
        yield manifest


def _check(manifest: Manifest, files: Sequence[Path], force: bool) -> None:
    present = list(filter(is_taken, files))
    unchanged, listed = manifest.unchanged(present), manifest.files()
    for file in present:
        if not (file in unchanged if file in listed else _is_old_result(file)):
            raise not_ours(file)
    if present and not force:
        raise InputError(f"{present[0]} exists; choose another --out, or use --force")


def _is_old_result(file: Path) -> bool:
    if not is_plain_file(file):
        return False
    with file.open("rb") as opened:
        head = opened.read(4096)
    if file.suffix == ".png":
        return bool(_OLD_PLOT.match(head)) and _is_old_result(file.with_suffix(".csv"))
    if file.name.endswith(".unfinished.csv"):
        return not head or bool(_UNFINISHED.match(head))
    return bool(_OLD_TABLE.match(head))
