"""What each container of a compose line runs. These commands are not public.

Docker starts a node or the broker again after any status but 0, and cannot tell a crash from a
refusal. So those two exit 0 whenever starting again would not help, and `collect` exits with the
run's status.
"""

import os
import signal
import subprocess
import sys
from typing import Final

import click

from relaynet.cli import INTERRUPTED
from relaynet.cli import node as node_command
from relaynet.cli.scenario_options import ScenarioChoice, logs_option, scenario_options
from relaynet.compose import layout, steps
from relaynet.compose.status_volume import StatusVolume
from relaynet.errors import InputError, RelaynetError, describe
from relaynet.rundir.layout import Logs
from relaynet.rundir.run import summary_of
from relaynet.scenario.sources import sent_files

_VOLUME: Final = StatusVolume(layout.STATUS_VOLUME)

_patience = click.option("--patience", type=float, required=True)


@click.group()
def step() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.umask(0o002)  # Root and the nodes share files through their group.


@step.command()
@scenario_options
@click.option("--shape", required=True)
@logs_option
def prepare(choice: ScenarioChoice, shape: str, logs: Logs | None) -> None:
    scenario = steps.unfinished_scenario(
        _VOLUME,
        layout.WORK / layout.RUNS,
        lambda run: layout.without_netns(choice.load_to_join(run)),
    ) or layout.without_netns(choice.load())
    if layout.shape(scenario) != shape:
        raise InputError(
            f"the scenario has {layout.shape(scenario)}, but the compose file was written for "
            f"{shape}; write it again with `relaynet compose`"
        )
    os.chdir(layout.WORK)
    steps.set_up_runs_folder(layout.RUNS, layout.PROJECT)
    directory, chosen = steps.prepare(_VOLUME, layout.RUNS, scenario, logs or "plain")
    if sent_files(scenario):
        # If a node made this folder, the host's user could not empty it after a crash.
        directory.received_folder.mkdir(exist_ok=True)
    steps.hand_over(directory, layout.GROUP)
    click.echo(f"{chosen}: {directory.path}")


@step.command()
def broker() -> int:
    """Run Mosquitto until the run is over."""
    with subprocess.Popen(["mosquitto", "-c", layout.BROKER_SETTINGS]) as mosquitto:
        try:
            with _VOLUME.until_closed():
                return mosquitto.wait() or 1  # It is a failure for Mosquitto to end before the run.
        except KeyboardInterrupt:
            mosquitto.terminate()
            return 0


@step.command()
@click.argument("node", type=int)
@_patience
def node(node: int, patience: float) -> int:
    """Run `relaynet node` on the line's current run."""
    try:
        with _VOLUME.present("node"), _VOLUME.until_closed():
            directory = steps.current_run(_VOLUME, layout.RUNS)
            name = directory.scenario().topology.names[node]
            flags = {"id": name, "run-id": directory.run_id(), "patience": patience}
            words = [f"--{flag}={value}" for flag, value in flags.items()]
            words += [f"--out={directory.path}", str(directory.started)]
            node_command.command.main(words, standalone_mode=False)
    except (click.Abort, KeyboardInterrupt):
        return 0 if _VOLUME.is_closed() else INTERRUPTED
    except (RelaynetError, OSError) as error:
        _VOLUME.note_failure(node, _print_error(error))
    return 0


@step.command()
@_patience
def collect(patience: float) -> int:
    """Wait for the end, write the summary and the report, and exit with the run's status."""
    # Imported here, so that the nodes do not load it.
    from relaynet.cli.outcome import conclude
    from relaynet.report import write_report

    directory = steps.current_run(_VOLUME, layout.RUNS)
    is_complete = False
    with _VOLUME.present("collector"):
        try:
            run = steps.wait_and_collect(_VOLUME, directory, patience)
            status, is_complete = conclude(run), run.status == "complete"
            has_logs = directory.logs() != "none" and summary_of(run).slots_run
            if has_logs and run.status != "interrupted":
                click.echo(f"report: {write_report([run])}")
        finally:
            steps.hand_over(directory, None if is_complete else layout.GROUP)
    return status


def _print_error(error: RelaynetError | OSError) -> str:
    reason = describe(error) if isinstance(error, OSError) else str(error)
    click.echo(f"relaynet: {reason}", err=True)
    return reason


if __name__ == "__main__":
    try:
        sys.exit(step.main(standalone_mode=False))
    except click.Abort:
        sys.exit(INTERRUPTED)
    except (RelaynetError, OSError) as failure:
        _print_error(failure)
        sys.exit(getattr(failure, "exit_status", 1))
