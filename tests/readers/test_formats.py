"""A capture or a table stands where a scenario file is expected."""

import gzip
import shutil
from pathlib import Path

import pytest

from relaynet import InputError, load_scenario
from relaynet.models.traffic import Csv, Pcap
from relaynet.readers.formats import traffic_kind

INPUTS = Path(__file__).parent / "inputs"


@pytest.mark.parametrize(("source", "kind"), [("call.pcap", Pcap), ("call.csv", Csv)])
@pytest.mark.parametrize("name", ["call", "call.txt", "~call.dat"])
def test_traffic_is_known_by_its_content(tmp_path, source, kind, name):
    file = Path(shutil.copy(INPUTS / source, tmp_path / name))
    scenario = load_scenario(file, {"relays": 2, "slot_ms": 5})
    assert (scenario.traffic, scenario.relays, scenario.slot_ms) == (kind(file), 2, 5)


def test_a_compressed_capture_is_known(tmp_path):
    (file := tmp_path / "x").write_bytes(gzip.compress((INPUTS / "call.pcap").read_bytes()))
    assert load_scenario(file).traffic == Pcap(file)


@pytest.mark.parametrize("name", ["s.toml", "s", "s.txt"])
@pytest.mark.parametrize(
    "text",
    ["relays 3\n", "relays: 3\nslots: 10\n", "# slot,left,right\nx = [\n" + "1, 0, 1,\n" * 9],
)
def test_a_broken_scenario_is_still_a_scenario(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="is not TOML"):
        load_scenario(tmp_path / name)


@pytest.mark.parametrize("header", ["slot,left,right", "frame.time\tip.src\tip.dst\tframe.len"])
def test_a_table_without_rows_is_still_a_table(tmp_path, header):
    (file := tmp_path / "t.txt").write_text(header + "\n")
    assert traffic_kind(file) == "csv"


def test_only_a_scenarios_comments_may_be_in_a_code_page(tmp_path):
    (file := tmp_path / "s.toml").write_bytes(b"relays = 2 # d\xe9j\xe0 'vu\n")
    assert load_scenario(file).relays == 2
    file.write_bytes(b"# \xe9\npolicy = 'no #\xe9'\n")
    with pytest.raises(InputError, match="line 2: this is not UTF-8"):
        load_scenario(file)
