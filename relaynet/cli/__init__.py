"""The command line. Each command is the `command` of a module that is imported only to run it."""

import signal
import sys
import warnings
from difflib import get_close_matches
from importlib import import_module
from typing import Final, NoReturn

import click

from relaynet import compiled
from relaynet.errors import OUT_OF_MEMORY, RelaynetError, describe
from relaynet.pipes import ignore_broken_pipes

INTERRUPTED: Final = 130

COMMANDS: Final = {
    "compare": "Say whether coding is worth it, and with which policy.",
    "simulate": "Run a line or a mesh in one process.",
    "run": "Run the same nodes as processes, over an MQTT broker.",
    "node": "Run one node, against any broker.",
    "inject": "Switch a channel off or on, or make a link lossy, during a run.",
    "watch": "Show a run on a broker as it goes.",
    "collect": "Write the summary of nodes that were started by hand.",
    "compose": "Write a compose file with a container for each node.",
    "report": "Write an HTML report of a run, or a comparison of several.",
    "pcap": "Write the frames of a run on a real radio, for Wireshark.",
    "audit": "Compare each relay's cost with the offline optimum.",
    "sweep": "Vary scenario keys over seeds.",
    "worst-case": "Search for the traffic that hurts a policy most.",
    "paper": "Reproduce the figures of Hsu's paper.",
    "mesh": "List a map's nodes, links and islands, and where a mesh can code.",
    "conversations": "List the conversations in a packet capture.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name.replace('-', '_')}").command
        command.name = cmd_name
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        typed = args[0]
        if typed in COMMANDS or typed.startswith("-") or ctx.resilient_parsing:
            return super().resolve_command(ctx, args)
        begun = [name for name in COMMANDS if typed and name.startswith(typed.lower())]
        close = begun or get_close_matches(typed.lower(), COMMANDS, n=1)
        hint = f" Did you mean {' or '.join(map(repr, close))}?" if close else ""
        raise click.UsageError(f"No such command {typed!r}.{hint}", ctx)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(
    package_name="relaynet", message=f"%(prog)s, version %(version)s ({compiled.describe()})"
)
def cli() -> None:
    """Find out whether XOR network coding pays on a wireless network.

    Start with `relaynet compare --mesh cross --radio 802.11n`.

    Exit status: 0 complete, 1 failed or incomplete, 2 bad input, 130 interrupted.
    """


def main() -> NoReturn:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    ignore_broken_pipes()
    warnings.formatwarning = _format_warning
    try:
        sys.exit(cli.main(prog_name="relaynet", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except (click.Abort, KeyboardInterrupt):
        _fail("interrupted", INTERRUPTED)
    except RelaynetError as error:
        _fail(str(error), error.exit_status)
    except OSError as error:
        _fail(describe(error), 1)
    except MemoryError:
        pass  # The traceback holds on to the memory until this block is left.
    _fail(OUT_OF_MEMORY, 1)


def _format_warning(message: Warning | str, *_: object, **__: object) -> str:
    return f"relaynet: {message}\n"


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"relaynet: {message}", err=True)
    sys.exit(status)
