"""The files of a sweep: written as it goes, so that it can be resumed or plotted again."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Final

import msgspec
from msgspec import Struct

from relaynet.errors import InputError
from relaynet.experiments.outputs import CREATOR, claimed
from relaynet.experiments.sweep.grid import Point, Request, each_run
from relaynet.experiments.sweep.plot import View, draw
from relaynet.experiments.sweep.rows import Header, Row, read_table, read_unfinished
from relaynet.rundir.disk import FORMAT, AppendFile, read_json, replace_file, writing
from relaynet.rundir.ownership import Manifest, is_plain_file, is_taken

TABLE: Final = "sweep.csv"
UNFINISHED: Final = "sweep.unfinished.csv"
PLOT: Final = "sweep.png"
SETTINGS: Final = "sweep.json"


class Settings(Struct):
    request: Request
    fingerprint: str
    view: View


def read_settings(folder: Path) -> Settings:
    if not (folder / SETTINGS).is_file():
        raise InputError(f"{folder} has no {SETTINGS}, so there is no sweep to resume")
    try:
        return msgspec.convert(read_json(folder / SETTINGS), Settings)
    except msgspec.ValidationError as error:
        raise InputError(f"{folder / SETTINGS} is damaged: {error}") from None


class SweepFolder:
    def __init__(self, manifest: Manifest, header: Header, done: list[Row], size: int) -> None:
        self.done = done  # the rows of an earlier attempt
        self._manifest, self._header, self._size = manifest, header, size

    def record(self, coming: Iterable[Row]) -> list[Row]:
        """Write rows as they come. Only a whole table takes the name sweep.csv."""
        rows, folder = list(self.done), self._manifest.folder
        if (folder / TABLE).exists():
            return rows
        with closing(AppendFile(folder / UNFINISHED, self._size)) as file:
            file.write(b"" if self._size else self._header.line())
            for row in coming:
                rows.append(row)
                file.write(self._header.line_of(row))
                file.flush()
        self._manifest.add(folder / TABLE, file.path.read_bytes())
        file.path.replace(folder / TABLE)
        return rows

    def save_plot(self, rows: Sequence[Row], view: View) -> None:
        _save_plot(self._manifest, self._header, rows, view)


@contextmanager
def open_folder(
    folder: Path, settings: Settings, points: Sequence[Point], force: bool, resume: bool
) -> Iterator[SweepFolder]:
    """With `resume`, go on with the sweep that is there, if there is one."""
    names, header = (TABLE, UNFINISHED, PLOT, SETTINGS), Header.of(points)
    resume = resume and (folder / SETTINGS).exists()
    with claimed(folder, names, force or resume) as manifest:
        if not resume:
            for file in (folder / name for name in names):
                with writing(file):
                    file.unlink(missing_ok=True)
            content = {"format": FORMAT} | msgspec.to_builtins(settings)
            manifest.write(folder / SETTINGS, json.dumps(content, indent=2).encode())
        elif read_settings(folder).fingerprint != settings.fingerprint:
            raise InputError(
                f"cannot resume: the sweep in {folder} began with other keys, input files or code "
                "for its policy; undo the change, or start a new sweep"
            )
        table = folder / (TABLE if (folder / TABLE).exists() else UNFINISHED)
        done = read_unfinished(table, header, each_run(points, settings.request.seeds))
        yield SweepFolder(manifest, header, *done)


def replot(folder: Path, view: View) -> tuple[Header, list[Row]]:
    if not (folder / TABLE).exists():
        hint = "; --resume finishes it" if (folder / UNFINISHED).exists() else ""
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
