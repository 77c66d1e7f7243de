from pathlib import Path
from typing import get_args

import click

from relaynet.cli.batch import progress_bar
from relaynet.core.radio.messages import FrameKind
from relaynet.errors import InputError
from relaynet.pcap import Capture
from relaynet.rundir.disk import check_is_writable, replacing
from relaynet.rundir.ownership import is_taken
from relaynet.rundir.run import read_run


@click.command()
@click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="air.pcapng",
    show_default=True,
    metavar="FILE",
    help="Where to write.",
)
@click.option("--node", type=int, metavar="K", help="Only what node K sent, and received unspoilt.")
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def command(directory: Path, out: Path, node: int | None, force: bool) -> None:
    """Write the frames of the run in DIR as a pcapng file, for Wireshark.

    The run must be on a real radio. Each DATA frame has a comment that says which packets it
    carries, and who decoded it.
    """
    run = read_run(directory)
    capture = Capture(run, node)
    _check_is_free(out, force)
    with replacing(out) as file, progress_bar("writing frames") as advance:
        counts = capture.write(file, advance)
        _check_is_free(out, force)  # Someone may have taken the name meanwhile.
    if run.status != "complete":
        note = f"the run did not complete ({run.status}); these are its frames so far"
        click.echo(f"relaynet: {note}", err=True)
    kinds = ", ".join(f"{counts[k]:,} {k.upper()}" for k in get_args(FrameKind) if counts[k])
    click.echo(f"{click.format_filename(out)}: {kinds or 'no frames'}")


def _check_is_free(out: Path, force: bool) -> None:
    """Even an earlier capture of this run is kept, because Wireshark saves users' notes in it."""
    check_is_writable(out)
    if is_taken(out) and not force:
        raise InputError(f"{out} exists; choose another file with --out, or use --force")
