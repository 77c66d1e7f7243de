from pathlib import Path

import click

from relaynet.cli.broker_options import access_options, max_packet_option, patience_option
from relaynet.cli.outcome import conclude
from relaynet.cli.scenario_options import (
    ScenarioChoice,
    force_option,
    logs_option,
    out_option,
    scenario_options,
)
from relaynet.cli.view import RunView
from relaynet.emu.launch.launcher import Launcher
from relaynet.emu.mqtt.address import Access
from relaynet.emu.mqtt.connection import DEFAULT_PATIENCE
from relaynet.errors import InputError
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.layout import Logs


@click.command()
@scenario_options
@out_option
@force_option
@logs_option
@click.option(
    "--resume", type=click.Path(path_type=Path), metavar="DIR", help="Finish an interrupted run."
)
@click.option(
    "--broker",
    default="auto",
    metavar="auto|embedded|mosquitto|URL",
    help="auto starts Mosquitto if it is installed, and the embedded amqtt if not.",
)
@max_packet_option
@access_options
@patience_option(DEFAULT_PATIENCE, "How long a node waits for the broker or another node.")
def command(
    choice: ScenarioChoice,
    out: Path | None,
    force: bool,
    logs: Logs | None,
    resume: Path | None,
    broker: str,
    access: Access,
    patience: float,
) -> int:
    """Run SCENARIO with a process for each node, and print each relay's costs.

    SCENARIO is a TOML file, a run directory to replay, a packet capture or a CSV file of arrivals.
    Without one, the flags and their defaults make the scenario.
    """
    if resume and (choice.path or choice.overrides or out or force or logs):
        raise InputError(
            "--resume goes on with the run as it was; it takes no scenario, --out or --logs"
        )
    with RunView() as view:
        launcher = Launcher(broker, patience, access, view)
        if resume:
            run = launcher.resume(RunDirectory(resume))
        else:
            run = launcher.start(choice.load(), out, force, logs or "plain")
    return conclude(run)
