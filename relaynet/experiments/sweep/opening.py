"""Begins a sweep in a folder, or goes on with the one that is there."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from relaynet.experiments.outputs import claimed
from relaynet.experiments.sweep.folder import (
    PLOT,
    REPLACEMENT,
    TABLE,
    USUAL,
    Names,
    Settings,
    SweepFolder,
    delete,
    read_settings,
    write_settings,
)
from relaynet.experiments.sweep.grid import Point, named
from relaynet.experiments.sweep.resuming import Fingerprint, Resumption
from relaynet.experiments.sweep.rows import Header, Row
from relaynet.readers.files import read_bytes
from relaynet.rundir.disk import FORMAT
from relaynet.rundir.ownership import Manifest, is_taken
from relaynet.scenario.storing import file_digest


class Request(NamedTuple):
    """The sweep that a folder is opened for."""

    settings: Settings
    points: Sequence[Point]
    header: Header
    run_again: Callable[[Header, Sequence[Point]], AbstractContextManager[Iterable[Row]]]
    note: Callable[[str], None]


@contextmanager
def open_folder(folder: Path, request: Request, force: bool, resume: bool) -> Iterator[SweepFolder]:
    """With `resume`, go on with the sweep that is there, if there is one."""
    begun = [names for names in (REPLACEMENT, USUAL) if (folder / names.settings).exists()]
    resume = resume and bool(begun)
    with claimed(folder, (TABLE, PLOT, *USUAL, *REPLACEMENT), force or resume) as manifest:
        if resume:
            yield _resume(manifest, request, begun)
        else:
            delete(folder, REPLACEMENT)
            has_results = any((folder / name).exists() for name in (TABLE, PLOT, USUAL.unfinished))
            yield _begin(manifest, request, REPLACEMENT if has_results else USUAL)


def _begin(manifest: Manifest, request: Request, names: Names) -> SweepFolder:
    def keep(piped: Path) -> str:
        """So that the sweep can be resumed. A map's name is part of its scenario."""
        file = manifest.folder / f"piped-{file_digest(piped)[:12]}" / piped.name
        if not is_taken(file):
            file.parent.mkdir(exist_ok=True)
            manifest.write(file, read_bytes(piped))
        return str(file.absolute())

    definition = request.settings.definition.with_pipes_kept(keep)
    write_settings(manifest, names, replace(request.settings, definition=definition))
    return SweepFolder(manifest, names, request.header, request.points, definition.seeds)


def _resume(manifest: Manifest, request: Request, begun: Sequence[Names]) -> SweepFolder:
    names, stored, resumption = _find_the_same(manifest.folder, request, begun)
    opened = SweepFolder(manifest, names, request.header, resumption.points, resumption.seeds)
    request.settings.view.check(opened.header)
    if opened.is_finished and resumption.is_of_another_version:
        return opened  # It gains no rows.
    samples = resumption.rows_to_check(opened.done)
    began = f"the sweep in {manifest.folder} began under another version of relaynet"
    if difference := _first_difference(samples, opened.header, request):
        run, column = difference
        resumption.check_policy_is_not_the_cause(run)
        request.note(
            f"{began}, whose `{column}` differs with {named(run.keys)}; so it starts again, "
            f"and its earlier rows are kept in {opened.set_aside()}"
        )
        return _begin(manifest, request, names)
    if resumption.is_of_another_version:
        if samples:
            request.note(
                f"{began}; a run of each point so far was done again, and gave the same row"
            )
        if isinstance(stored.fingerprint, Fingerprint):
            checked = replace(stored.fingerprint, source=resumption.now.source)
            write_settings(manifest, names, replace(stored, fingerprint=checked))
    return opened


def _find_the_same(
    folder: Path, request: Request, begun: Sequence[Names]
) -> tuple[Names, Settings, Resumption]:
    """The first of the sweeps `begun` that is the same as this one."""
    definition, now, refusals = request.settings.definition, request.settings.fingerprint, []
    assert isinstance(now, Fingerprint)
    for names in begun:
        stored = read_settings(folder, names)
        points = request.points if stored.format == FORMAT else definition.points(stored.format)
        then = stored.fingerprint
        resumption = Resumption(folder, stored.format, points, definition.seeds, then, now)
        if not (refusal := resumption.refusal()):
            return names, stored, resumption
        refusals.append(refusal)
    raise refusals[0]


def _first_difference(
    samples: Sequence[tuple[Point, Row]], header: Header, request: Request
) -> tuple[Point, str] | None:
    if not samples:
        return None
    with request.run_again(header, [run for run, _ in samples]) as rows:
        for (run, then), now in zip(samples, rows, strict=True):
            for column in header.columns:
                if now.figures.get(column) != then.figures[column]:
                    return run, column
    return None
