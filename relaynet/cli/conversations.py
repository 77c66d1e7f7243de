from pathlib import Path
from typing import Final

import click

from relaynet.cli.terminal import console, table
from relaynet.core.line import FLOWS
from relaynet.readers.capture_files import NANOSECONDS
from relaynet.readers.conversations import Conversation, read_capture

_HEADER: Final = (
    *("rank", "protocol", "left", "right"),
    *("left packets", "right packets", "bytes", "start (s)", "duration (s)"),
)
_BUSIEST: Final = 20


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--all", "show_all", is_flag=True, help=f"List more than the busiest {_BUSIEST}.")
def command(file: Path, show_all: bool) -> None:
    """List the conversations in a pcap or pcapng FILE, those with the most packets first.

    A scenario picks one by its rank, with the key traffic.conversation.
    """
    capture = read_capture(file)
    for warning in capture.warnings:
        click.echo(warning, err=True)
    shown = capture.conversations if show_all else capture.conversations[:_BUSIEST]
    rows = (_row(rank, found, capture.start) for rank, found in enumerate(shown, 1))
    console().print(table(_HEADER, rows, text_columns=4))
    if hidden := len(capture.conversations) - len(shown):
        click.echo(f"and {hidden:,} more; --all lists them")


def _row(rank: int, conversation: Conversation, file_start: int) -> list[object]:
    left, right = (conversation.sizes(flow) for flow in FLOWS)
    start = (conversation.start - file_start) / NANOSECONDS
    return [
        *(str(rank), conversation.protocol, conversation.left, conversation.right),
        *(len(left), len(right), sum(left + right), f"{start:.3f}", f"{conversation.seconds:.4f}"),
    ]
