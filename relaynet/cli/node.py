import sys
import time
from pathlib import Path
from typing import Final

import click

from relaynet.cli import INTERRUPTED
from relaynet.cli.broker_options import (
    access_options,
    max_packet_option,
    patience_option,
    run_id_option,
    url_option,
)
from relaynet.cli.scenario_options import ScenarioChoice, logs_option, scenario_options
from relaynet.core.records import NodeTotals
from relaynet.emu.mqtt.address import Access, parse_address
from relaynet.emu.mqtt.connection import DEFAULT_PATIENCE
from relaynet.emu.node.notices import Notice
from relaynet.emu.node.process import NodeSetup, run_node
from relaynet.errors import RelaynetError, RunError
from relaynet.rundir.collect import collect, unended
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.layout import Logs
from relaynet.rundir.progress import Progress
from relaynet.rundir.status import Status
from relaynet.scenario.checks import node_named
from relaynet.scenario.nodes import build_node
from relaynet.scenario.warnings import warnings_of

_LINE_SECONDS: Final = 1.0


class _StatusLines(Progress):
    """Prints the node's status once a second, for a terminal or for `docker compose logs`."""

    def __init__(self, node: int, name: str, is_supervised: bool) -> None:
        self._node = node
        self._name = name
        self._is_supervised = self._is_quiet = is_supervised
        self._next = 0.0

    def note(self, text: str) -> None:
        if self._is_supervised:
            Notice(self._node, "warning", text).send()
        else:
            click.echo(f"node {self._name}: {text}", err=True)

    def update(self, status: Status) -> None:
        if self._is_quiet or (time.monotonic() < self._next and not status.ending):
            return
        self._is_quiet = status.ending is not None
        self._next = time.monotonic() + _LINE_SECONDS
        click.echo(f"node {self._name}: {_describe(status)}")


def _describe(status: Status) -> str:
    parts = [f"slot {status.slot}"]
    if status.is_relay:
        parts += [f"coded {status.coded}", f"uncoded {status.uncoded}"]
        parts += [f"holding {status.holding}", f"total cost {status.total_cost}"]
    if status.delivered or not status.is_relay:
        parts.append(f"delivered {status.delivered}")
    extras = {"lost": status.lost, "collisions": status.collisions, "dropped": status.dropped}
    extras |= {"late": status.late_slots, "turned away": status.overflow}
    parts += [f"{name} {count}" for name, count in extras.items() if count]
    if status.off:
        parts.append("OFF")
    if status.awaited:
        parts.append(f"waiting for node {status.awaited}")
    return "  ".join([*parts, status.ending or ""]).rstrip()


@click.command()
@scenario_options
@click.option(
    "--id",
    "name",
    required=True,
    metavar="NODE",
    help="On a mesh, its name. On a line, 0 is the left end and N+1 the right.",
)
@url_option()
@run_id_option(required=True, help="The same for every node of a run, and new for each run.")
@click.option("--out", type=click.Path(path_type=Path), required=True, metavar="DIR")
@logs_option
@max_packet_option
@access_options
@patience_option(DEFAULT_PATIENCE, "How long to wait for the broker or another node.")
# Set by `relaynet run`, which itself shows the progress and writes the summary.
@click.option("--supervised", is_flag=True, hidden=True)
def command(
    choice: ScenarioChoice,
    name: str,
    url: str,
    run_id: str,
    out: Path,
    logs: Logs | None,
    access: Access,
    patience: float,
    supervised: bool,
) -> None:
    """Run one node of SCENARIO. Started again with the same arguments, it resumes.

    Nodes may start in any order, before or after the broker. If they share DIR, the last to end
    writes the summary; if not, `relaynet collect` does.
    """
    scenario, directory = choice.load_to_join(out), RunDirectory(out)
    node = node_named(scenario, name, "--id")
    address, lines = parse_address(url, access), _StatusLines(node, name, supervised)
    try:
        if not supervised:
            build_node(scenario, node)  # Bad input shows before anything is written.
            directory.join(scenario, run_id, logs)
            for warning in warnings_of(scenario) if node == scenario.node_ids[0] else ():
                lines.note(warning)
        setup = NodeSetup(scenario, node, address, run_id, directory, patience, not supervised)
        totals = run_node(setup, lines).totals
        if not supervised and not unended(directory, scenario):
            collect(directory)
        _raise_unless_complete(totals)
    except KeyboardInterrupt:
        if supervised:  # The launcher reports the interrupt, once for the whole run.
            sys.exit(INTERRUPTED)
        raise
    except RelaynetError as error:
        if supervised:
            Notice(node, "error", str(error)).send()
            sys.exit(error.exit_status)
        raise type(error)(f"node {name}: {error}") from None


def _raise_unless_complete(totals: NodeTotals) -> None:
    if totals.ending is None:
        raise KeyboardInterrupt
    if totals.ending == "stuck":
        raise RunError(f"stopped in slot {totals.slot}, because packets are stuck in its queues")
    if totals.delivery and not totals.delivery.intact:
        raise RunError("the packets that it received are not those that were sent")
