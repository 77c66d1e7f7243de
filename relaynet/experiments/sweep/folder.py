"""The files of a sweep: written as it goes, so that it can be resumed or plotted again.

A sweep that is to replace another keeps its rows and settings under other names until it has
finished. So a failure loses none of the earlier results.
"""

import json
import os
from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Final, NamedTuple

import msgspec
from msgspec import Struct, field

from relaynet.errors import InputError
from relaynet.experiments.outputs import CREATOR, claimed
from relaynet.experiments.sweep.grid import Definition, Point, each_run
from relaynet.experiments.sweep.plot import View, draw
from relaynet.experiments.sweep.resuming import Fingerprint
from relaynet.experiments.sweep.rows import Header, Row, read_table, read_unfinished
from relaynet.rundir.disk import FORMAT, AppendFile, read_json, replace_file, writing
from relaynet.rundir.ownership import Manifest, is_plain_file, is_taken

TABLE: Final = "sweep.csv"
PLOT: Final = "sweep.png"


class Names(NamedTuple):
    settings: str
    unfinished: str


USUAL: Final = Names("sweep.json", "sweep.unfinished.csv")
REPLACEMENT: Final = Names("sweep.new.json", "sweep.new.unfinished.csv")


class Settings(Struct, kw_only=True):
    format: int = FORMAT  # in which the sweep began
    definition: Definition = field(name="request")
    fingerprint: Fingerprint | str
    view: View


def read_settings(folder: Path, names: Names | None = None) -> Settings:
    """By default, those of the sweep that began last."""
    file = folder / (names or (REPLACEMENT if is_replacing(folder) else USUAL)).settings
    if not file.is_file():
        raise InputError(f"{folder} has no {file.name}, so there is no sweep to resume")
    try:
        return msgspec.convert(read_json(file), Settings)
    except msgspec.ValidationError as error:
        raise InputError(f"{file} is damaged: {error}") from None


def write_settings(manifest: Manifest, names: Names, settings: Settings) -> None:
    content = json.dumps(msgspec.to_builtins(settings), indent=2)
    manifest.write(manifest.folder / names.settings, content.encode())


def is_replacing(folder: Path) -> bool:
    return (folder / REPLACEMENT.settings).exists()


def is_unfinished(folder: Path) -> bool:
    """Whether the sweep that began last can be resumed, and has more to do."""
    has_settings = (folder / USUAL.settings).exists()
    return is_replacing(folder) or (has_settings and not (folder / TABLE).exists())


class SweepFolder:
    """One sweep in a folder, with the rows that it has so far."""

    def __init__(
        self, manifest: Manifest, names: Names, header: Header, points: Sequence[Point], seeds: int
    ) -> None:
        self.points = points
        self._manifest, self._folder = manifest, manifest.folder
        self._is_replacement = names == REPLACEMENT
        self.is_finished = not self._is_replacement and (self._folder / TABLE).exists()
        self._table = self._folder / (TABLE if self.is_finished else names.unfinished)
        found = read_unfinished(self._table, header, each_run(points, seeds))
        self.header, self.done, self._size = found

    def record(self, coming: Iterable[Row]) -> list[Row]:
        """Write rows as they come. Only a whole table takes the name sweep.csv."""
        rows = list(self.done)
        if self.is_finished:
            return rows
        with closing(AppendFile(self._table, self._size)) as file:
            file.write(b"" if self._size else self.header.encode_titles())
            for row in coming:
                rows.append(row)
                file.write(self.header.encode(row))
                file.flush()
        self._finish()
        return rows

    def set_aside(self) -> Path:
        """Move the rows so far to a file of their own, which relaynet never replaces."""
        names = (self._folder / f"sweep.earlier{f'-{n}' * (n > 1)}.csv" for n in count(1))
        return self._table.rename(next(file for file in names if not is_taken(file)))

    def save_plot(self, rows: Sequence[Row], view: View) -> None:
        _save_plot(self._manifest, self.header, rows, view)

    def _finish(self) -> None:
        """After a kill at any step, the old table or the new one is there."""
        folder, new_settings = self._folder, self._folder / REPLACEMENT.settings
        self._manifest.add(folder / TABLE, self._table.read_bytes())
        if self._is_replacement:
            delete(folder, [PLOT, *USUAL])
        self._table.replace(folder / TABLE)
        if self._is_replacement:
            self._manifest.add(folder / USUAL.settings, new_settings.read_bytes())
            new_settings.replace(folder / USUAL.settings)


def delete(folder: Path, names: Iterable[str]) -> None:
    for file in (folder / name for name in names):
        with writing(file):
            file.unlink(missing_ok=True)


def replot(folder: Path, view: View) -> tuple[Header, list[Row]]:
    if not (folder / TABLE).exists():
        hint = "; --resume finishes it" if is_unfinished(folder) else ""
        raise InputError(f"{folder} holds no finished sweep{hint}")
    header, rows = read_table(folder / TABLE)
    view.check(header)
    if is_elsewhere(view, folder):
        check_plot_file(view, folder, force=True)
        replace_file(plot_file(view, folder), draw(header.keys, rows, view))
    else:
        with claimed(folder, [PLOT], force=True) as manifest:
            _save_plot(manifest, header, rows, view)
    return header, rows


def plot_file(view: View, folder: Path) -> Path:
    return folder / PLOT if view.file is None else Path(view.file)


def is_elsewhere(view: View, folder: Path | None) -> bool:
    """Whether the plot is to be some other file than the folder's sweep.png."""
    if view.file is None or folder is None:
        return view.file is not None
    return Path(view.file).resolve() != (folder / PLOT).resolve()


def check_plot_file(view: View, folder: Path | None, force: bool) -> None:
    """With `force`, a plot that relaynet drew may be replaced."""
    if view.file is None or not is_elsewhere(view, folder):
        return
    file = Path(view.file)
    if is_taken(file) and not (is_plain_file(file) and CREATOR.encode() in file.read_bytes()):
        raise InputError(f"{file} exists, and is not a plot of relaynet's; choose another --plot")
    if is_taken(file) and not force:
        raise InputError(f"{file} exists; choose another --plot, or use --force")
    is_in_folder = folder is not None and file.parent.resolve() == folder.resolve()
    if not (is_in_folder or (file.parent.is_dir() and os.access(file.parent, os.W_OK))):
        raise InputError(f"cannot write {file}: {file.parent} is not a writable directory")


def _save_plot(manifest: Manifest, header: Header, rows: Sequence[Row], view: View) -> None:
    image, folder = draw(header.keys, rows, view), manifest.folder
    if is_elsewhere(view, folder):
        replace_file(plot_file(view, folder), image)
    else:
        manifest.write(folder / PLOT, image)
