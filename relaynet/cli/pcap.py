import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Final, get_args

import click

from relaynet.cli.batch import progress_bar
from relaynet.core.radio.messages import FrameKind
from relaynet.errors import InputError
from relaynet.pcap import Capture
from relaynet.readers.piped import is_descriptor
from relaynet.rundir.disk import check_is_writable, replacing
from relaynet.rundir.ownership import is_taken
from relaynet.rundir.run import read_run

_STDOUT: Final = Path("-")


@click.command()
@click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="air.pcapng",
    show_default=True,
    metavar="FILE",
    help="Where to write; - is standard output.",
)
@click.option("--node", metavar="NAME", help="Only what this node sent, and received unspoilt.")
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def command(directory: Path, out: Path, node: str | None, force: bool) -> None:
    """Write the frames of the run in DIR as a pcapng file, for Wireshark.

    The run must be on a real radio. Each DATA frame, or each subframe on 802.11n, has a comment
    that says which packets it carries, and who decoded them.
    """
    run = read_run(directory)
    capture = Capture(run, node)
    is_stream = _is_stream(out)
    output = _stream(out) if is_stream else _file(out, force)
    try:
        with output as file, progress_bar("writing frames") as advance:
            counts = capture.write(file, advance)
    except BrokenPipeError:  # The reader has seen enough, as `tshark -c 10` soon has.
        return
    if run.status != "complete":
        note = f"the run did not complete ({run.status}); these are its frames so far"
        click.echo(f"relaynet: {note}", err=True)
    kinds = ", ".join(f"{counts[k]:,} {k.upper()}" for k in get_args(FrameKind) if counts[k])
    name = "standard output" if out == _STDOUT else click.format_filename(out)
    click.echo(f"{name}: {kinds or 'no frames'}", err=is_stream)


def _is_stream(out: Path) -> bool:
    # Unlike Path.is_fifo, os.path.exists does not raise for a name that is too long.
    return out == _STDOUT or is_descriptor(out) or (os.path.exists(out) and out.is_fifo())  # noqa: PTH110


@contextmanager
def _stream(out: Path) -> Iterator[BinaryIO]:
    # Not through sys.stdout, which hides a closed pipe.
    with open(1 if out == _STDOUT else out, "ab", closefd=out != _STDOUT) as file:
        if file.isatty():
            raise InputError("a capture is not text; pipe it on, as in `--out - | tshark -r -`")
        yield file


@contextmanager
def _file(out: Path, force: bool) -> Iterator[BinaryIO]:
    _check_is_free(out, force)
    with replacing(out) as file:
        yield file
        _check_is_free(out, force)  # Someone may have taken the name meanwhile.


def _check_is_free(out: Path, force: bool) -> None:
    """Even an earlier capture of this run is kept, because Wireshark saves users' notes in it."""
    check_is_writable(out)
    if is_taken(out) and not force:
        raise InputError(f"{out} exists; choose another file with --out, or use --force")
