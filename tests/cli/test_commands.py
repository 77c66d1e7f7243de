import io
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import pytest
from click.testing import CliRunner

from relaynet import read_run
from relaynet.cli import COMMANDS, cli
from tests.support import relaynet
from tools.lab import RELAYNET

PARSERS = [f"relaynet.readers.{name}" for name in ("capture_files", "csv_table", "link_table")]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    result = CliRunner().invoke(cli, [name, "--help"])
    assert result.exit_code == 0
    assert f" {name} [OPTIONS]" in result.output


@pytest.mark.parametrize(
    ("module", "spared"),
    [
        ("relaynet.cli", {"asyncio", "msgspec", "numpy", "rich"}),
        ("relaynet.cli.node", {"amqtt", "matplotlib", "numpy", "plotly", "scipy", *PARSERS}),
    ],
)
def test_help_and_nodes_import_only_what_they_need(module, spared):
    code = f"import sys, {module}; print(*sys.modules)"
    assert not spared & set(
        subprocess.check_output([sys.executable, "-c", code], text=True).split()
    )


def test_flags_override_the_common_keys():
    flags = "--relays 2 --slots 40 --cost 2.5 --policy never-wait --left-rate 1 --right-rate 0"
    relaynet("simulate", *flags.split(), "--out", "run")
    assert [relay["total_cost"] for relay in read_run("run").relays] == [100, 100]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml"], "absent.toml"),
        (["run", "--relays", "many"], "relays"),
        (["run", "--broker", "localhost"], "auto, embedded, mosquitto or mqtt://HOST:PORT"),
        (["run", "--broker", "mqtt://me:secret@localhost"], "takes no user or password"),
        (["run", "--username", "me"], "for a broker given by URL"),
        (["run", "--resume", "."], "is not a run directory"),
        (["run", "--resume", ".", "--seed", "2"], "--resume goes on with the run as it was"),
        (["simulate", "--set", "traffic={kind='udp',listen=1,target=2}"], "needs `relaynet run`"),
        (
            ["node", "--id", "9", "--broker", "mqtt://localhost", "--run-id", "a", "--out", "x"],
            "--id",
        ),
        (
            ["node", "--id", "1", "--broker", "mqtt://localhost", "--run-id", "#", "--out", "x"],
            "run id",
        ),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(arguments, message, tmp_path):
    error = relaynet(*arguments, status=2).stderr
    assert message in error
    assert error.count("\n") == 1
    assert "secret" not in error
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_terminal_shows_the_line_as_it_runs():
    outer, inner = pty.openpty()
    off = "channel=[{node=2,kind='schedule',off=[[1,150]]}]"
    command = [*RELAYNET, "run", "--set", "paced=true", "--slots", "200", "--set", off]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    screen = io.BytesIO()
    with subprocess.Popen(command, stdout=inner, stderr=inner, env=environment) as process:
        os.close(inner)
        with open(outer, "rb", buffering=0) as terminal, suppress(OSError):  # noqa: PTH123
            while chunk := terminal.read(2**16):
                screen.write(chunk)
    text = re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", screen.getvalue().decode())
    assert process.returncode == 0
    assert re.search(r"2 relay +OFF +[1-9]\d* +\d+ +0%", text)
    assert re.search(r"slot \d+ of 200 +[\d,]+ slots/s", text)


@pytest.mark.slow
def test_a_run_outlives_its_reader_and_takes_a_directory_named_like_a_flag():
    reader, writer = os.pipe()
    os.close(reader)
    command = [*RELAYNET, "run", "--relays", "1", "--slots", "20", "--out=-x"]
    status = subprocess.run(command, stdout=writer, stderr=writer).returncode
    os.close(writer)
    assert (status, read_run("-x").status) == (0, "complete")
