from pathlib import Path

import click

from relaynet.cli.batch import progress_bar
from relaynet.report import write_report
from relaynet.rundir.run import read_run


@click.command()
@click.argument(
    "directories", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="[default: DIR/report.html, or comparison.html for several]",
)
@click.option(
    "--detail-from",
    type=click.IntRange(min=1),
    metavar="SLOT",
    help="Where a long run's window of single packets or frames begins.  [default: 1]",
)
@click.option("--force", is_flag=True, help="Replace a file that is not a report of these runs.")
def command(
    directories: tuple[Path, ...], out: Path | None, detail_from: int | None, force: bool
) -> None:
    """Write the report of the run in DIR, or a comparison of several, and print where it is.

    The report is one HTML file that works offline.
    """
    runs = [read_run(directory) for directory in directories]
    with progress_bar("writing the report") as advance:
        path = write_report(runs, out, detail_from=detail_from, force=force, advance=advance)
    click.echo(click.format_filename(path))
