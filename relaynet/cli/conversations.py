from pathlib import Path
from typing import Final

import click

from relaynet.cli.terminal import console, table
from relaynet.core.line import FLOWS
from relaynet.errors import InputError
from relaynet.readers.capture import read_capture
from relaynet.readers.capture_files import NANOSECONDS
from relaynet.readers.conversations import Capture, Conversation
from relaynet.readers.csv_table import CsvTable
from relaynet.readers.exports import read_export
from relaynet.readers.formats import traffic_kind
from relaynet.readers.piped import readable

_HEADER: Final = (
    *("rank", "protocol", "left", "right"),
    *("left packets", "right packets", "bytes", "start (s)", "duration (s)"),
)
_BUSIEST: Final = 20


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--all", "show_all", is_flag=True, help=f"List more than the busiest {_BUSIEST}.")
def command(file: Path, show_all: bool) -> None:
    """List the conversations in FILE, those with the most packets first.

    FILE is a capture, or a table that Wireshark or tshark exported; - is standard input. Other
    commands pick a conversation by its rank, as in --set traffic.conversation=2, or with "all"
    everything to and from the busiest host.
    """
    capture = _read(readable(file))
    for note in capture.notes:
        click.echo(f"{file}: {note}", err=True)
    shown = capture.conversations if show_all else capture.conversations[:_BUSIEST]
    rows = (_row(rank, found, capture.start) for rank, found in enumerate(shown, 1))
    console().print(table(_HEADER, rows, text_columns=4))
    if hidden := len(capture.conversations) - len(shown):
        click.echo(f"and {hidden:,} more; --all lists them")
    if capture.skipped:
        click.echo(f"\nskipped, of {capture.total:,} frames:")
        for kind, frames in capture.skipped.most_common():
            click.echo(f"{frames:>11,}  {kind}")


def _read(file: Path) -> Capture:
    if traffic_kind(file) != "csv":
        return read_capture(file)
    if not (rows := CsvTable(file)).is_export:
        raise InputError(f"{file} has no addresses; it is one conversation, of left and right")
    return read_export(rows)


def _row(rank: int, conversation: Conversation, file_start: int) -> list[object]:
    left, right = (conversation.sizes(flow) for flow in FLOWS)
    start = (conversation.start - file_start) / NANOSECONDS
    return [
        *(str(rank), conversation.protocol, conversation.left, conversation.right),
        *(len(left), len(right), sum(left + right), f"{start:.3f}", f"{conversation.seconds:.4f}"),
    ]
