import time
from pathlib import Path
from typing import Final

import click

from relaynet.cli.broker_options import access_options, patience_option, run_id_option, url_option
from relaynet.cli.scenario_options import ScenarioChoice, scenario_options
from relaynet.core.records import Report
from relaynet.emu.address import Access, parse_address
from relaynet.emu.connection import DEFAULT_PATIENCE
from relaynet.emu.process import NodeSetup, run_node
from relaynet.errors import InputError, RelaynetError, RunError
from relaynet.journal.collect import collect, unended
from relaynet.journal.directory import RunDirectory
from relaynet.journal.progress import Progress
from relaynet.journal.status import Status
from relaynet.scenario import sources
from relaynet.scenario.nodes import build_node

_LINE_SECONDS: Final = 1.0


class _Lines(Progress):
    """A line a second, for a terminal or for `docker compose logs`."""

    def __init__(self, node: int, is_quiet: bool) -> None:
        self._node = node
        self._is_quiet = is_quiet
        self._next = 0.0

    def note(self, text: str) -> None:
        click.echo(f"node {self._node}: {text}", err=True)

    def update(self, status: Status) -> None:
        if self._is_quiet or (time.monotonic() < self._next and not status.ending):
            return
        self._is_quiet = status.ending is not None
        self._next = time.monotonic() + _LINE_SECONDS
        click.echo(f"node {self._node}: {_describe(status)}")


def _describe(status: Status) -> str:
    parts = [f"slot {status.slot}"]
    if status.is_relay:
        parts += [f"coded {status.coded}", f"uncoded {status.uncoded}"]
        parts += [f"holding {status.holding}", f"total cost {status.total_cost}"]
    else:
        parts.append(f"delivered {status.delivered}")
    extras = {"lost": status.lost, "late": status.late_slots, "overflow": status.overflow}
    parts += [f"{name} {count}" for name, count in extras.items() if count]
    if status.off:
        parts.append("OFF")
    if status.waiting_for is not None:
        parts.append(f"waiting for node {status.waiting_for}")
    return "  ".join([*parts, status.ending or ""]).rstrip()


@click.command()
@scenario_options
@click.option("--id", "node", type=int, required=True, help="0 is the left end, N+1 the right.")
@url_option()
@run_id_option(required=True, help="The same for every node of a run, and new for each run.")
@click.option("--out", type=click.Path(path_type=Path), required=True, metavar="DIR")
@access_options
@patience_option(DEFAULT_PATIENCE, "How long to wait for the broker or a neighbour.")
@click.option("--supervised", is_flag=True, hidden=True)  # `relaynet run` shows and collects.
def command(
    choice: ScenarioChoice,
    node: int,
    url: str,
    run_id: str,
    out: Path,
    access: Access,
    patience: float,
    supervised: bool,
) -> None:
    """Run one node of SCENARIO. Started again with the same arguments, it resumes.

    Nodes may start in any order, before or after the broker. If they share DIR, the last to end
    writes the summary; if not, `relaynet collect` does.
    """
    scenario, directory = choice.load(), RunDirectory(out)
    if node not in scenario.node_ids:
        raise InputError(f"--id: there is no node {node}; they are 0 to {scenario.relays + 1}")
    address, lines = parse_address(url, access), _Lines(node, is_quiet=supervised)
    try:
        if not supervised:
            build_node(scenario, node)  # Bad input shows before anything is written.
            directory.join(scenario, run_id)
            for warning in sources.warnings(scenario) if node == 0 else ():
                lines.note(warning)
        setup = NodeSetup(scenario, node, address, run_id, directory, patience, not supervised)
        report = run_node(setup, lines).report
        if not supervised and not unended(directory, scenario):
            collect(directory)
        _check(report)
    except RelaynetError as error:
        raise type(error)(f"node {node}: {error}") from None


def _check(report: Report) -> None:
    if report.ending is None:
        raise KeyboardInterrupt
    if report.ending == "stuck":
        raise RunError(f"stopped in slot {report.slot}, because packets are stuck in the line")
    if report.delivery and not report.delivery.intact:
        raise RunError("the packets that it received are not those that were sent")
