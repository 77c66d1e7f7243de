"""A radio run of format 3 starts over, and the programs at its live ends do not notice."""

import random
import re
import shutil
from pathlib import Path

import pytest

from relaynet import InputError, read_run
from relaynet.emu.node.format3 import refill_journal
from relaynet.emu.node.live.journal import Journal
from relaynet.emu.node.resuming import check_resumable
from relaynet.emu.protocol.control import InjectionRequest
from relaynet.rundir.collect import begin, collect
from relaynet.rundir.directory import RunDirectory
from tests.emu.node.bench import Bench
from tests.support import ROOT, contents, relaynet

STORED = ROOT / "tests" / "rundir" / "stored"
# Each datagram of these runs repeats its own number, after the tunnel's label.
DATAGRAM = re.compile(rb"\x06..\x7f\x00\x00\x01(\d\d) (?:\1 )*", re.DOTALL)


def copy_of(line, status="interrupted"):
    return RunDirectory(Path(shutil.copytree(STORED / f"format-3-{status}-{line}", "out")))


def resume(directory, monkeypatch):
    return Bench(directory.unchanged_scenario(), monkeypatch, directory=directory)


def yet_to_come_out(line):
    """The bytes that each end sent out after 038f964 resumed the run."""
    before, after = (STORED / f"format-3-{status}-{line}" for status in ("interrupted", "complete"))
    sizes = {}
    for side, end, source in (("left", 0, 2), ("right", 2, 0)):
        emitted = Journal(before / "state" / f"node-{end}.journal").emitted
        pieces = [size for r in read_run(after).log(source) for size in r.get("sizes", ())]
        sizes[side] = sum(pieces[emitted:])
    return sizes


def finish(line, stored):
    line.run_to(max(record["slot"] for record in stored.log(1)))
    if not line.scenario.slots:
        line.drivers[0].inject(InjectionRequest("1", "drain"))
        line.save(0)
    line.finish()
    run = collect(line.directory)
    for node in range(3):
        assert list(run.log(node)) == list(stored.log(node))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [None, 1, 2])
@pytest.mark.parametrize("name", ["wifi-udp-killed", "wpan-udp"])
def test_every_datagram_that_was_under_way_comes_out_once_through_kills(name, seed, monkeypatch):
    line = resume(copy_of(name), monkeypatch)
    if seed:
        rng = random.Random(seed)
        for _ in range(12):  # Early on, some nodes have a new checkpoint and others the old one.
            line.turn(rng.randrange(3))
            if rng.random() < 0.5:
                line.start(rng.randrange(3))
                begin(line.directory)
        for _ in range(4):
            line.run_for(0.03)
            line.start(rng.randrange(3))
    finish(line, read_run(STORED / f"format-3-complete-{name}"))
    for side, size in yet_to_come_out(name).items():
        numbers = [int(DATAGRAM.fullmatch(payload)[1]) for payload in line.emitted[side]]
        assert numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        assert sum(map(len, line.emitted[side])) == size


@pytest.mark.slow
def test_a_source_that_can_see_no_checkpoint_but_its_own_makes_nothing_up(monkeypatch):
    """As on another host. The sink's journal is also put back, so that it lacks every datagram."""
    directory, name = copy_of("wpan-udp"), "wpan-udp"
    journal = directory.node_file(2, "journal")
    journal.write_bytes(journal.read_bytes().replace(b"\xa7emitted\x09", b"\xa7emitted\x00", 1))
    elsewhere = RunDirectory(Path(shutil.copytree(directory.path, "elsewhere")))
    for node in (1, 2):
        elsewhere.node_file(node, "checkpoint").unlink()
    refill_journal(elsewhere, directory.unchanged_scenario(), 0)
    shutil.copy(elsewhere.node_file(0, "journal"), directory.node_file(0, "journal"))
    line = resume(directory, monkeypatch)
    port = line.drivers[2].gateway.port
    finish(line, read_run(STORED / f"format-3-complete-{name}"))
    assert all(map(DATAGRAM.fullmatch, line.emitted["right"]))
    assert "their bytes are lost" in port.warning


def test_no_file_changes_and_no_injection_is_taken_until_a_node_has_met_all(monkeypatch):
    directory = copy_of("wifi-rts")
    before, line = contents(directory.path), resume(directory, monkeypatch)
    with pytest.raises(InputError, match="node 1 is waiting for the others"):
        line.drivers[1].inject(InjectionRequest("1", "off"))
    line.interrupt()
    assert contents(directory.path) == before


def test_a_missing_checkpoint_is_refused_since_its_injections_are_gone():
    directory = copy_of("wifi-rts")
    directory.node_file(1, "checkpoint").unlink()
    with pytest.raises(InputError, match=r"node-1\.checkpoint is missing"):
        check_resumable(directory, directory.unchanged_scenario())


@pytest.mark.slow
def test_a_node_of_a_run_that_has_ended_does_not_start_over(url):
    directory = copy_of("wifi-rts", "complete")
    flags = ("--id", 1, "--run-id", directory.run_id(), "--broker", url, "--patience", 1)
    relaynet("node", directory.started, "--out", directory.path, *flags)
    assert read_run(directory.path).status == "complete"
