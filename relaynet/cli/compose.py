from collections.abc import Iterator
from pathlib import Path

import click

from relaynet.cli.broker_options import patience_option, topic_prefix_option
from relaynet.cli.scenario_options import ScenarioChoice, logs_option, scenario_options
from relaynet.compose import layout
from relaynet.compose.generator import Deployment, can_build, compose_file
from relaynet.compose.mounts import find_mounts
from relaynet.emu.mqtt.address import Access
from relaynet.emu.mqtt.connection import DEFAULT_PATIENCE
from relaynet.emu.node.live.tun import check_mtu
from relaynet.errors import InputError
from relaynet.models.traffic import Tun, Udp
from relaynet.rundir.directory import check_logs
from relaynet.rundir.disk import replace_file
from relaynet.rundir.layout import Logs
from relaynet.scenario.nodes import build_node
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import live_traffic
from relaynet.scenario.warnings import warnings_of


@click.command()
@scenario_options
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="compose.yaml",
    show_default=True,
    metavar="FILE",
)
@click.option("--force", is_flag=True, help="Replace FILE.")
@logs_option
@click.option(
    "--publish",
    type=click.IntRange(1, 65535),
    metavar="PORT",
    help="Open the broker at this port of the host's loopback.",
)
@topic_prefix_option
@patience_option(DEFAULT_PATIENCE, "How long a node waits for the broker or another node.")
def command(
    choice: ScenarioChoice,
    out: Path,
    force: bool,
    logs: Logs | None,
    publish: int | None,
    topic_prefix: str | None,
    patience: float,
) -> None:
    """Write a compose file that runs SCENARIO, with a container for each node and the broker.

    The scenario and its files are read again at each `docker compose up`. Runs go to runs/, beside
    FILE.
    """
    scenario = choice.load()
    for node in scenario.node_ids:
        build_node(scenario, node)  # Bad input shows here, and not in a container's log.
    check_logs(scenario, logs or "plain")
    live = live_traffic(scenario)
    if isinstance(live, Udp) and not publish:
        raise InputError(
            "the ends of a UDP tunnel run on the host's network, and need a port of its loopback "
            f"to reach the broker; add --publish {layout.BROKER_PORT}"
        )
    if isinstance(live, Tun):
        for end in (live.left, live.right):
            check_mtu(end, live.mtu)
    mounts = find_mounts(scenario, choice.path, choice.overrides)
    prefix = Access(topic_prefix=topic_prefix).rules().topic_prefix
    deployment = Deployment(
        scenario, choice.overrides, mounts, out.parent, patience, publish, prefix, logs
    )
    _write(out, compose_file(deployment), force)
    for note in _notes(scenario):
        click.echo(f"relaynet: {note}", err=True)
    click.echo(click.format_filename(out))


def _write(out: Path, text: str, force: bool) -> None:
    try:
        data = text.encode()
    except UnicodeEncodeError:
        raise InputError("a compose file cannot hold a file name that is not UTF-8") from None
    if out.exists() and not out.is_file():
        raise InputError(f"cannot write {out}: it is not a regular file")
    if out.exists() and not force and out.read_bytes() != data:
        raise InputError(f"{out} exists; choose another --out, or use --force")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    replace_file(out, data)


def _notes(scenario: Scenario) -> Iterator[str]:
    yield from warnings_of(scenario)
    if layout.without_netns(scenario) != scenario:
        yield "each end's container takes the place of its `netns`"
    if not can_build():
        yield (
            "this file uses the image relaynet:local, or the one that RELAYNET_IMAGE names; "
            "if you have none, `docker compose build` in a checkout of relaynet makes it"
        )
