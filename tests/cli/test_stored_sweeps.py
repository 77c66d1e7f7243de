"""Sweeps of a release keep opening and resuming. Never regenerate those in stored/."""

import csv
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from relaynet.cli.sweep import command

STORED = Path(__file__).parent / "stored"


def sweep(*arguments):
    done = CliRunner().invoke(command, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def rows(folder):
    return list(csv.DictReader(Path(folder, "sweep.csv").read_text().splitlines()))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format-2-unfinished-sweep", "format-2-sweep"])
def test_a_stored_sweep_resumes_to_the_table_of_its_release(name):
    shutil.copytree(STORED / name, "out")
    sweep("--resume=out", "--jobs=1")
    for found, stored in zip(rows("out"), rows(STORED / "format-2-sweep"), strict=True):
        assert {key: found[key] for key in stored} == stored  # Later releases may add columns.
    assert Path("out/sweep.png").exists()
    assert not Path("out/sweep.unfinished.csv").exists()


def test_a_stored_sweep_is_plotted_again():
    shutil.copytree(STORED / "format-2-sweep", "out")
    assert "energy" in sweep("--replot=out", "--y=energy_mj")
    assert Path("out/sweep.png").read_bytes() != (STORED / "format-2-sweep/sweep.png").read_bytes()


@pytest.mark.slow
def test_a_stored_sweep_keeps_its_reading_of_a_capture():
    shutil.copy(STORED.parents[1] / "readers/inputs/radios/wpan-repeats.pcap", ".")
    shutil.copytree(STORED / "format-2-unfinished-capture-sweep", "out")
    sweep("--resume=out", "--jobs=1")
    assert rows("out") == rows(STORED / "format-2-capture-sweep")
    sweep("wpan-repeats.pcap", "--vary=cost=5,9", "--seeds=1", "--jobs=1", "--out=new")
    assert rows("new")[1]["total_cost"] != rows("out")[1]["total_cost"]


@pytest.mark.slow
def test_a_stored_sweep_with_rts_resumes_under_the_dcf_that_it_began_with():
    shutil.copytree(STORED / "format-3-unfinished-radio-sweep", "out")
    sweep("--resume=out", "--jobs=1")
    for found, stored in zip(rows("out"), rows(STORED / "format-3-radio-sweep"), strict=True):
        assert {key: found[key] for key in stored} == stored


@pytest.mark.slow
def test_a_stored_sweep_keeps_its_reading_of_an_export():
    shutil.copy(STORED.parents[1] / "readers/inputs/fragments.txt", ".")
    shutil.copytree(STORED / "format-3-unfinished-export-sweep", "out")
    sweep("--resume=out", "--jobs=1")
    found = [(row["injected"], row["total_cost"]) for row in rows("out")]
    assert found == [("20", "404"), ("20", "695")]  # as 038f964 gave


@pytest.mark.slow
def test_a_stored_sweep_with_a_row_that_is_now_judged_otherwise_starts_again():
    shutil.copy(STORED.parents[1] / "readers/inputs/fragments.txt", ".")
    earlier = shutil.copytree(STORED / "format-3-unfinished-overloaded-sweep", "out")
    kept = Path(earlier, "sweep.unfinished.csv").read_bytes()
    sweep("--resume=out", "--jobs=1")
    sweep("fragments.txt", "--vary=cost=5,9", "--seeds=1", "--jobs=1", "--out=new")
    assert rows("out") == rows("new")
    assert Path("out/sweep.earlier.csv").read_bytes() == kept
