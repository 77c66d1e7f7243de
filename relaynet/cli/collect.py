import time
from pathlib import Path

import click

from relaynet.cli.broker_options import access_options, patience_option, url_option
from relaynet.cli.outcome import conclude
from relaynet.emu.clients import fetch_results
from relaynet.emu.mqtt.address import Access, parse_address
from relaynet.emu.mqtt.connection import run_async
from relaynet.emu.mqtt.refusals import maybe_elsewhere
from relaynet.errors import InputError
from relaynet.rundir.collect import collect, unended
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.merge import merge
from relaynet.rundir.results import write_result
from relaynet.rundir.run import Run, last_status
from relaynet.scenario.storing import fingerprint


@click.command()
@click.argument("target", metavar="DIR", type=click.Path(path_type=Path))
@click.argument("others", metavar="[OTHER_DIR]...", nargs=-1, type=click.Path(path_type=Path))
@url_option(required=False)
@access_options
@patience_option(0, "How long to wait for nodes that have not ended.")
def command(
    target: Path, others: tuple[Path, ...], url: str | None, access: Access, patience: float
) -> int:
    """Write summary.json and costs.csv in DIR, the directory of one or more nodes of a run.

    The other nodes' results come from copies of their directories, logs included, or without
    their logs from the broker.
    """
    if access != Access() and not url:
        raise InputError("a certificate, user name, password or topic prefix is for --broker")
    directory = RunDirectory(target)
    scenario = directory.unchanged_scenario()
    with directory.lock():
        merge(directory, scenario, [RunDirectory(other) for other in others])
        if url:
            # A local result wins over the broker's, which may be left from an earlier run.
            lacking = unended(directory, scenario)
            wanted = {k for k in lacking if not directory.node_file(k, "checkpoint").exists()}
            address, run_id = parse_address(url, access), directory.run_id()
            fetch = fetch_results(address, run_id, fingerprint(scenario), wanted, patience)
            results = run_async(fetch)
            for result in results:
                write_result(directory, result)
            if len(results) < len(wanted):
                click.echo(
                    "relaynet: the broker lacks some results. If those nodes have ended, name "
                    "their directories. A node says as it ends if the broker refused its result; "
                    f"if none did, {maybe_elsewhere(address)}",
                    err=True,
                )
        deadline = time.monotonic() + (0 if url else patience)
        while (missing := unended(directory, scenario)) and time.monotonic() < deadline:
            time.sleep(0.1)
        status = last_status(directory)
        if status == "complete" and not others:
            return conclude(Run(target))
        names = ", ".join(scenario.topology.names[node] for node in missing)
        error = f"no final result from node {names}"
        return conclude(
            collect(directory, "interrupted" if status == "interrupted" else "incomplete", error)
        )
