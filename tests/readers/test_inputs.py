"""Each file in inputs/ gives the traffic or the link of its clean twin, or names what is wrong."""

import json
from itertools import islice
from pathlib import Path

import pytest

from relaynet import InputError, build_scenario
from relaynet.core.line import FLOWS
from relaynet.scenario import sources
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.warnings import warnings_of

INPUTS = Path(__file__).parent / "inputs"
CASES = {case["file"]: case for case in json.loads((INPUTS / "expected.json").read_text())}


def load(name):
    return build_scenario(CASES[name]["scenario"], INPUTS)


def slots(scenario):
    """All that a relay's ledger depends on, from the first arrival."""
    series = [sources.arrivals(scenario, flow) for flow in FLOWS]
    rows = zip(*series, NodeConditions(scenario, 1).rooms(), strict=False)
    rows = list(islice(rows, scenario.slots))
    return rows[next(i for i, (left, right, _) in enumerate(rows) if left or right) :]


@pytest.mark.parametrize("name", [name for name in CASES if "same_as" in CASES[name]])
def test_a_file_gives_the_slots_of_its_clean_twin(name):
    scenario, twin = load(name), load(CASES[name]["same_as"])
    assert slots(scenario) == slots(twin)
    assert (scenario.slots == twin.slots) == (name != "late-start.csv")


@pytest.mark.parametrize("name", [name for name in CASES if "same_as" in CASES[name]])
def test_only_copies_doubtful_times_and_much_skipping_are_warned_of(name):
    warnings = [note for note in warnings_of(load(name)) if "are skipped" not in note]
    if name == "zero-tail.pcapng":
        assert "cut off" in warnings.pop()
    if name in ("any-interface.pcap", "any-interface-v1.pcap", "wifi-retries.pcap"):
        assert "copies are left out" in warnings.pop()
    assert len(warnings) == ("warning_names" in CASES[name])
    assert CASES[name].get("warning_names", "") in "".join(warnings)


@pytest.mark.parametrize(
    ("name", "more_than_ipv4"),
    [("wifi-encrypted.pcap", 24), ("6lowpan.pcap", 20), ("batman-adv.pcap", 20), ("nflog.pcap", 0)],
)
def test_a_size_is_the_ip_length_or_the_encrypted_body(name, more_than_ipv4):
    sizes, ipv4 = (sources.trace_of(load(file)).sizes[0] for file in (name, "call.csv"))
    assert sizes == [size + more_than_ipv4 for size in ipv4]


@pytest.mark.parametrize("name", [name for name in CASES if "error_names" in CASES[name]])
def test_an_ambiguous_file_is_refused_with_the_remedy(name):
    with pytest.raises(InputError, match=CASES[name]["error_names"]):
        load(name)
