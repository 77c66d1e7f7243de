"""Captures, tables and scenarios that come through a pipe."""

import os
import shlex
import subprocess
import threading
from pathlib import Path

import pytest

from relaynet import InputError, build_scenario, load_scenario, read_run
from relaynet.scenario.storing import fingerprint
from tests.support import RELAYNET

INPUTS = Path(__file__).parent.parent / "readers" / "inputs"
CALL = INPUTS / "call.pcap"
TOWN = shlex.quote(str(Path(__file__).parents[2] / "deploy/scenarios/data/town.json"))


def fifo(name, data):
    os.mkfifo(name)
    threading.Thread(target=Path(name).write_bytes, args=[data], daemon=True).start()
    return Path(name).absolute()


def shell(line, status=0):
    """Run a line of bash, in which $CALL is a capture. It must leave no temporary copy."""
    Path("tmp").mkdir(exist_ok=True)
    script = f'set -o pipefail; relaynet() {{ {shlex.join(RELAYNET)} "$@"; }}; {line}'
    env = os.environ | {"CALL": str(CALL), "TMPDIR": str(Path("tmp").absolute())}
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True, env=env)
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
    assert not list(Path("tmp").glob("relaynet-pipe-*"))
    return done


@pytest.mark.parametrize("name", ["call.pcap", "call.csv", "tshark-fields.txt"])
def test_a_fifo_is_read_as_its_file_is_however_often_it_is_named(name):
    pipe, wanted = fifo("pipe", (INPUTS / name).read_bytes()), load_scenario(INPUTS / name)
    in_a_table = build_scenario(
        {"traffic": {"kind": wanted.traffic.__struct_config__.tag, "file": "pipe"}}
    )
    for scenario in in_a_table, load_scenario(pipe):
        assert fingerprint(scenario) == fingerprint(wanted)


def test_an_empty_pipe_is_named_as_the_cause():
    with pytest.raises(InputError, match=r"nothing came from \S*pipe"):
        load_scenario(fifo("pipe", b""))


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        'cat "$CALL" | relaynet simulate - --out run',
        'gzip <"$CALL" | relaynet simulate --traffic - --out run',
        'relaynet simulate <(cat "$CALL") --out run',
        'relaynet run /dev/stdin --out run <"$CALL"',
        """cp "$CALL" c; echo 'traffic = {kind="pcap", file="c"}' """
        "| relaynet simulate /dev/stdin --out run",
    ],
)
def test_a_run_keeps_what_came_through_the_pipe(line):
    shell(line)
    run = read_run("run")
    assert run.status == "complete"
    assert run.scenario.traffic.read(10).sizes == load_scenario(CALL).traffic.read(10).sizes


@pytest.mark.slow
def test_workers_read_it_too():
    flags = "--vary cost=2,9 --seeds 2 --jobs 2"
    shell(f'relaynet sweep <(cat "$CALL") {flags} --out piped')
    shell(f'relaynet sweep "$CALL" {flags} --out plain')
    assert Path("piped/sweep.csv").read_text() == Path("plain/sweep.csv").read_text()


@pytest.mark.slow
def test_conversations_reads_a_pipe_and_compose_refuses_one():
    listed = shell('cat "$CALL" | relaynet conversations -').stdout
    assert listed == shell('relaynet conversations "$CALL"').stdout
    assert "cannot read from a pipe" in shell('relaynet compose - <"$CALL"', status=2).stderr


@pytest.mark.slow
def test_pcap_writes_to_a_pipe():
    shell('relaynet simulate "$CALL" --radio 802.11a --out run && relaynet pcap run')
    done = shell("relaynet pcap run --out - | cmp - air.pcapng")
    assert done.stderr.startswith("standard output: ")
    shell("relaynet pcap run --out /dev/stdout | cmp - air.pcapng")
    assert shell("relaynet pcap run --out - | true").stdout == ""
    assert not Path("-").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "given", ["-", "--traffic /dev/stdin", f"- --radio 802.11n --calls 1 --mesh <(cat {TOWN})"]
)
def test_a_sweep_of_a_pipe_resumes_without_it(given):
    shell(f'cat "$CALL" | relaynet sweep {given} --vary cost=2,9 --seeds 1 --jobs 1 --out out')
    table = Path("out/sweep.csv").read_text()
    Path("out/sweep.csv").unlink()
    shell("relaynet sweep --resume out --jobs 1 </dev/null")
    assert Path("out/sweep.csv").read_text() == table
