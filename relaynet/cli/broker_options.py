"""The flags that say where a broker is and how to be let in."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from relaynet.emu.mqtt.address import CA_FILE, PASSWORD, PASSWORD_FILE, USERNAME, Access
from relaynet.emu.protocol.wire import check_run_id

Command = Callable[..., Any]


def access_options(function: Command) -> Command:
    """Give a command the flags, as one parameter `access: Access`."""
    file = click.Path(path_type=Path)

    @click.option("--ca-file", type=file, help=f"Trust this CA for mqtts://.  [env: {CA_FILE}]")
    @click.option("--username", metavar="NAME", help=f"[env: {USERNAME}]")
    @click.option(
        "--password-file", type=file, help=f"[env: {PASSWORD_FILE}, or the password in {PASSWORD}]"
    )
    @functools.wraps(function)
    def command(
        ca_file: Path | None, username: str | None, password_file: Path | None, **others: Any
    ) -> Any:
        return function(access=Access(ca_file, username, password_file), **others)

    return command


def url_option(required: bool = True) -> Callable[[Command], Command]:
    return click.option(
        "--broker",
        "url",
        required=required,
        envvar="RELAYNET_BROKER" if required else None,
        show_envvar=required,
        metavar="URL",
        help="mqtt://HOST:PORT or mqtts://HOST:PORT.",
    )


def run_id_option(required: bool, help: str) -> Callable[[Command], Command]:
    return click.option(
        "--run-id",
        required=required,
        metavar="ID",
        callback=lambda _context, _option, value: value if value is None else check_run_id(value),
        help=help,
    )


def patience_option(default: float, help: str) -> Callable[[Command], Command]:
    def not_nan(_context: click.Context, _option: click.Parameter, value: float) -> float:
        if math.isnan(value):
            raise click.BadParameter("expected a number of seconds")
        return value

    return click.option(
        "--patience",
        type=click.FloatRange(min=0, min_open=default > 0),
        default=default,
        show_default=True,
        callback=not_nan,
        metavar="SECONDS",
        help=help,
    )
