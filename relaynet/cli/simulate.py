from pathlib import Path

import click

from relaynet.cli.outcome import conclude
from relaynet.cli.scenario_options import (
    ScenarioChoice,
    force_option,
    logs_option,
    out_option,
    scenario_options,
)
from relaynet.cli.terminal import advise_if_slow
from relaynet.cli.view import RunView
from relaynet.rundir.layout import Logs
from relaynet.sim.driver import run_simulation


@click.command()
@scenario_options
@out_option
@force_option
@logs_option
def command(choice: ScenarioChoice, out: Path | None, force: bool, logs: Logs | None) -> int:
    """Run the nodes of SCENARIO in one process. The result is that of `relaynet run`.

    SCENARIO is a TOML file, a run directory to replay, a packet capture or a CSV file of arrivals.
    """
    scenario = choice.load()
    with RunView() as view:
        run = run_simulation(scenario, out, force, view, logs or "plain")
    advise_if_slow()
    return conclude(run)
