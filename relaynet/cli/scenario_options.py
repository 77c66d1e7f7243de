"""The SCENARIO argument and the flags that override its keys, for every command that takes them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

import click

from relaynet.errors import InputError
from relaynet.rundir.layout import LOGS
from relaynet.scenario.loading import build_scenario, load_recorded, load_scenario
from relaynet.scenario.schema import Scenario
from relaynet.scenario.tables import mesh_table, override, parse_value

# flag: (key, metavar, help)
_FLAGS: Final = {
    "relays": ("relays", "N", "Relays in a line.  [default: 3]"),
    "calls": ("calls", "N", "On a mesh: two-way calls between pairs that --seed draws."),
    "slots": ("slots", "N", "Slots with traffic.  [default: 1000 on a line]"),
    "seconds": ("seconds", "S", "Seconds with traffic, in place of --slots."),
    "seed": ("seed", "N", "Seed of every random stream.  [default: 1]"),
    "cost": ("cost", "C", "Cost of a frame; holding a packet costs 1 a slot.  [default: 10]"),
    "capacity": ("capacity", "N", "Frames a slot, or 'unlimited'.  [default: 1]"),
    "policy": ("policy.name", "NAME", "The relays' policy.  [default: primal-dual]"),
    "mac": ("mac.kind", "KIND", "ideal, tdma, aloha or csma.  [default: ideal]"),
    "radio": ("radio.standard", "NAME", "A real radio: 802.11n, 802.11a or 802.15.4."),
    "buffer": ("buffer", "N", "Packets that each queue holds.  [default: no limit]"),
    "loss": ("loss", "P", "The share of frames lost on every link.  [default: 0]"),
    "left_rate": ("traffic.left.rate", "P", "Bernoulli rate of the left flow.  [default: 0.5]"),
    "right_rate": ("traffic.right.rate", "P", "Bernoulli rate of the right flow.  [default: 0.5]"),
}


@dataclass(frozen=True)
class ScenarioChoice:
    path: Path | None
    overrides: dict[str, Any]

    def load(self, more: dict[str, Any] | None = None) -> Scenario:
        overrides = self.overrides | (more or {})
        if self.path is None:
            return build_scenario(override({}, overrides))
        return load_scenario(self.path, overrides)

    def load_to_join(self, run: Path) -> Scenario:
        """Load the scenario for one node. If `run` holds a run, read the inputs as that run did."""
        return load_recorded(self.path, run, self.overrides) if self.path else self.load()


def scenario_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the argument and the flags, as one parameter `choice: ScenarioChoice`."""

    @functools.wraps(function)
    def command(
        scenario: Path | None,
        traffic: Path | None,
        mesh: str | None,
        overhear: bool | None,
        settings: tuple[str, ...],
        **others: Any,
    ) -> Any:
        given = {key: others.pop(flag) for flag, (key, _, _) in _FLAGS.items()}
        texts = {key: text for key, text in given.items() if text is not None}
        texts |= dict(split_setting(setting) for setting in settings)
        overrides = {key: parse_value(text) for key, text in texts.items()}
        if traffic:  # Typed in a shell, the name starts from the working directory.
            name = "-" if str(traffic) == "-" else str(traffic.absolute())
            overrides = {"traffic": name} | overrides
        if mesh:
            overrides = {"mesh": mesh_setting(mesh)} | overrides
        if overhear is not None:
            overrides = {"mesh.overhear": overhear} | overrides
        return function(choice=ScenarioChoice(scenario, overrides), **others)

    decorators = [
        click.argument("scenario", required=False, type=click.Path(path_type=Path)),
        click.option(
            "--traffic",
            type=click.Path(path_type=Path),
            metavar="FILE",
            help="A capture or a table of packets, in place of the scenario's traffic.",
        ),
        click.option(
            "--mesh",
            metavar="SHAPE|FILE",
            help="A mesh in place of the line; it needs --radio. The shapes are x, cross, wheel, "
            "ring, grid, tree and random, with sizes as in ring:10 and grid:3x4. A map is NetJSON, "
            "meshviewer.json, other JSON with nodes and links, GraphML, or a table of links.",
        ),
        click.option(
            "--overhear/--no-overhear",
            default=None,
            help="On a mesh: let relays code with packets that others overheard.  [default: no]",
        ),
        *(
            click.option(f"--{flag.replace('_', '-')}", metavar=metavar, help=text)
            for flag, (_, metavar, text) in _FLAGS.items()
        ),
        click.option(
            "--set",
            "settings",
            multiple=True,
            metavar="KEY=VALUE",
            help="Set any scenario key, as in policy.wait=left. May be repeated.",
        ),
    ]
    decorated: Callable[..., Any] = command
    for decorator in reversed(decorators):
        decorated = decorator(decorated)
    return decorated


def mesh_setting(text: str) -> str:
    """A shape as it is, and a map's name from the working directory."""
    return text if "shape" in mesh_table(text) or text == "-" else str(Path(text).absolute())


def split_setting(setting: str) -> tuple[str, str]:
    key, equals, value = setting.partition("=")
    if not (key.strip() and equals):
        raise InputError(f"expected KEY=VALUE, got {setting!r}")
    return key.strip(), value.strip()


def split_values(flag: str, text: str) -> list[Any]:
    """Split at the commas that are outside any TOML list, table or string."""
    values, pieces = [], []
    for piece in text.split(","):
        pieces.append(piece)
        item = ",".join(pieces).strip()
        if not item:
            raise InputError(f"{flag}: a value is empty")
        value = parse_value(item)
        if value != item or item[0] not in "[{\"'":
            values.append(value)
            pieces.clear()
    if pieces:
        raise InputError(f"{flag}: {','.join(pieces)!r} is not a TOML value")
    return values


out_option = click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="[default: a new one in runs/]"
)
force_option = click.option("--force", is_flag=True, help="Replace an earlier run in DIR.")
logs_option = click.option(
    "--logs",
    type=click.Choice(LOGS),
    help="How to keep the per-slot logs, which audits and reports read.  [default: plain]",
)
