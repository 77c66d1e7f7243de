"""The flags that say where a broker is and how to be let in."""

import functools
import math
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from relaynet.emu.mqtt import address
from relaynet.emu.mqtt.address import Access
from relaynet.emu.protocol.wire import check_run_id

Command = Callable[..., Any]


topic_prefix_option = click.option(
    "--topic-prefix",
    metavar="PREFIX",
    help="What every topic starts with.  "
    f"[default: {address.DEFAULT_PREFIX}; env: {address.TOPIC_PREFIX}]",
)

# Put this decorator above `access_options`, which takes the flag's value.
max_packet_option = click.option(
    "--max-packet",
    type=int,
    metavar="BYTES",
    help="The largest MQTT packet that the broker takes.  "
    f"[default: {address.DEFAULT_MAX_PACKET}; env: {address.MAX_PACKET}]",
)


def access_options(function: Command) -> Command:
    """Give a command the flags, as one parameter `access: Access`."""

    def file_option(flag: str, help: str) -> Callable[[Command], Command]:
        return click.option(flag, type=click.Path(path_type=Path), help=help)

    @topic_prefix_option
    @file_option("--ca-file", f"Trust this CA for mqtts://.  [env: {address.CA_FILE}]")
    @file_option("--cert", f"A client certificate for mqtts://.  [env: {address.CERT}]")
    @file_option("--key", f"Its private key.  [env: {address.KEY}]")
    @click.option("--username", metavar="NAME", help=f"[env: {address.USERNAME}]")
    @file_option(
        "--password-file", f"[env: {address.PASSWORD_FILE}, or the password in {address.PASSWORD}]"
    )
    @functools.wraps(function)
    def command(**values: Any) -> Any:
        access = Access(**{field.name: values.pop(field.name, None) for field in fields(Access)})
        return function(access=access, **values)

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
