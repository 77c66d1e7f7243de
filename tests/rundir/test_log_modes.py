"""Compressed logs, and none."""

import gzip
from pathlib import Path

import pandas as pd
import pytest

from relaynet import InputError, build_scenario, simulate
from relaynet.audit.relays import audit
from relaynet.report import write_report
from relaynet.report.overview import gather
from relaynet.rundir.collect import collect
from relaynet.rundir.directory import RunDirectory
from tests.emu.node.bench import Bench

KEYS = {"relays": 1, "slots": 80, "loss": 0.1}


def logs(run):
    return [list(run.log(node)) for node in range(3)]


def test_every_reader_opens_compressed_logs():
    plain, packed = simulate(KEYS), simulate(KEYS, "run", logs="gzip")
    assert {path.suffix for path in Path("run").glob("node-*")} == {".gz"}
    assert logs(packed) == logs(plain)
    assert audit(packed) == audit(plain)
    assert gather(packed, lambda _: None).logged == gather(plain, lambda _: None).logged
    assert write_report([packed]).exists()
    assert len(pd.read_json("run/node-1.jsonl.gz", lines=True)) == len(logs(plain)[1])


def test_a_log_may_be_compressed_afterwards_and_is_then_the_users():
    run, log = simulate(KEYS, "run"), Path("run/node-1.jsonl")
    before = logs(run)
    Path(f"{log}.gz").write_bytes(gzip.compress(log.read_bytes()))
    log.unlink()
    assert logs(run) == before
    with pytest.raises(InputError, match=r"would overwrite run/node-1\.jsonl\.gz"):
        simulate(KEYS, "run", force=True)


def test_a_compressed_log_is_never_cut_off_in_silence():
    run, log = simulate(KEYS, "run", logs="gzip"), Path("run/node-2.jsonl.gz")
    whole, records = log.read_bytes(), list(run.log(2))
    log.write_bytes(whole + whole[:12])
    with pytest.warns(UserWarning, match="half a line"):
        assert list(run.log(2)) == records
    for size in (0, len(whole) // 2):
        log.write_bytes(whole[:size])
        with pytest.raises(InputError, match="is cut short"):
            list(run.log(2))


def test_a_run_without_logs_has_its_figures_and_says_why_it_has_no_more():
    simulate(KEYS, "run", logs="gzip")
    run = simulate(KEYS, "run", logs="none", force=True)
    assert not list(Path("run").glob("node-*"))
    assert run.relays == simulate(KEYS).relays
    with pytest.raises(InputError, match="was run with --logs none"):
        list(run.log(1))
    assert "was run with --logs none" in write_report([run]).read_text()


@pytest.mark.parametrize("mode", ["gzip", "none"])
def test_kills_change_nothing(mode, monkeypatch):
    line = Bench(build_scenario(KEYS | {"paced": True, "slot_ms": 50}), monkeypatch, logs=mode)
    for turn in range(4):
        line.run_to(17 * (turn + 1))
        line.start(turn % 3)
    line.finish()
    run = collect(line.directory)
    simulated = simulate(run.scenario)
    assert (run.relays, run.flows) == (simulated.relays, simulated.flows)
    assert mode == "none" or logs(run) == logs(simulated)


def test_a_choice_that_cannot_be_met_is_refused():
    live = build_scenario({"traffic": {"kind": "udp", "listen": 1, "target": 2}})
    directory = RunDirectory(Path("run"))
    with pytest.raises(InputError, match="only record of its traffic"):
        directory.create(live, "id", logs="none")
    with pytest.raises(InputError, match="one of plain, gzip, none"):
        simulate(KEYS, "run", logs="zip")
    directory.join(live, "id", "gzip")
    with pytest.raises(InputError, match="has --logs gzip, not plain"):
        directory.join(live, "id", "plain")
