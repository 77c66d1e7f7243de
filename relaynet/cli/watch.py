import click

from relaynet.cli.broker_options import access_options, patience_option, run_id_option, url_option
from relaynet.cli.terminal import console, table
from relaynet.cli.view import RunView
from relaynet.emu import clients
from relaynet.emu.mqtt.address import Access, parse_address
from relaynet.emu.mqtt.connection import run_async
from relaynet.errors import RunError


@click.command()
@url_option()
@run_id_option(required=False, help="[default: the only run on the broker]")
@access_options
@patience_option(60, "How long to wait for a run that is silent.")
def command(url: str, run_id: str | None, access: Access, patience: float) -> None:
    """Show a run as it goes, until it ends. This only listens: it cannot slow or change the run.

    A node that ended before the watch began is never heard, and is waited for until --patience.
    """
    address = parse_address(url, access)
    with RunView() as view:
        nodes = run_async(clients.watch(address, run_id, patience, view))
    rows = [[n.name, n.coded, n.uncoded, n.holding, n.total_cost] for n in nodes if n.is_relay]
    console().print(table(["relay", "coded", "uncoded", "holding", "total cost"], rows))
    losses = {
        "dropped at full buffers": sum(node.dropped for node in nodes),
        "turned away at full inlets": sum(node.overflow for node in nodes),
    }
    for how, packets in losses.items():
        if packets:
            console().print(f"packets {how}: {packets:,}")
    if any(node.ending == "stuck" for node in nodes):
        raise RunError("the run ended with packets stuck in its queues")
