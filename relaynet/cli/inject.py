import os
from typing import Final

import click

from relaynet.cli.broker_options import access_options, patience_option, run_id_option, url_option
from relaynet.core.messages import Injection, InjectionKind
from relaynet.emu import clients
from relaynet.emu.mqtt.address import Access, parse_address
from relaynet.emu.mqtt.connection import run_async
from relaynet.emu.protocol.control import InjectionRequest
from relaynet.errors import InputError
from relaynet.limits import MAX_SLOTS

_NODE_ARGUMENTS: Final = {
    "off": "NODE",
    "on": "NODE",
    "loss": "FROM TO",
    "corruption": "FROM TO",
    "drain": "",
}
_SLOT: Final = click.IntRange(1, MAX_SLOTS)


@click.command()
@click.argument("kind", type=click.Choice(list(_NODE_ARGUMENTS)), metavar="KIND")
@click.argument("nodes", nargs=-1)
@click.option("--rate", type=float, metavar="P", help="The share of frames lost or corrupted.")
@click.option("--slots", type=_SLOT, metavar="N", help="How long it lasts.  [default: for ever]")
@click.option(
    "--at", type=_SLOT, metavar="SLOT", help="When it begins.  [default: the first safe slot]"
)
@url_option()
@run_id_option(required=False, help="[default: the only run on the broker]")
@access_options
@patience_option(10, "How long to wait for the run to answer.")
def command(
    kind: InjectionKind,
    nodes: tuple[str, ...],
    rate: float | None,
    slots: int | None,
    at: int | None,
    url: str,
    run_id: str | None,
    access: Access,
    patience: float,
) -> None:
    """Change a run that is under way. The run records it, and `simulate` replays it.

    \b
    off NODE                     switch the node's channel OFF
    on NODE                      switch it ON
    loss FROM TO --rate P        lose frames on one direction of a link; 0 clears it
    corruption FROM TO --rate P  flip a bit in them instead
    drain                        end the traffic, and let the run finish

    A node is given by its name. On a line, that is its number.
    """
    _check_form(kind, nodes, rate, slots)
    address = parse_address(url, access)
    run_id, status, numbers = run_async(clients.find_nodes(address, run_id, nodes, patience))
    sender = numbers[0] if len(numbers) == 2 else None
    request = InjectionRequest(os.urandom(4).hex(), kind, sender, rate, at, slots)
    node = numbers[-1] if numbers else status.first_node
    injection = run_async(clients.inject(address, run_id, node, request, patience))
    click.echo(f"run {run_id}: {_describe(injection, nodes)}")
    if kind != "drain" and status.slots and injection.first > status.slots:
        click.echo(f"the traffic ends at slot {status.slots}, so this may do nothing", err=True)


def _check_form(
    kind: InjectionKind, nodes: tuple[str, ...], rate: float | None, slots: int | None
) -> None:
    count = len(_NODE_ARGUMENTS[kind].split())
    if len(nodes) != count or (rate is not None) != (count == 2):
        form = f"{kind} {_NODE_ARGUMENTS[kind]} {'--rate P' if count == 2 else ''}".strip()
        raise InputError(f"the form is `relaynet inject {form}`")
    if rate is not None and not 0 <= rate <= 1:
        raise InputError(f"--rate: expected a number from 0 to 1, got {rate}")
    if kind == "drain" and slots:
        raise InputError("--slots: a drain lasts until the queues are empty")


def _describe(injection: Injection, nodes: tuple[str, ...]) -> str:
    if injection.kind == "drain":
        what = "it drains"
    elif injection.sender is None:
        what = f"node {nodes[0]} is {injection.kind.upper()}"
    else:
        what = f"{injection.kind} from node {nodes[0]} to node {nodes[1]} is {injection.rate:g}"
    until = f" to slot {injection.last}" if injection.last else ""
    return f"{what} from slot {injection.first}{until}"
