from pathlib import Path

import numpy as np
import pytest

from relaynet import InputError, build_scenario
from relaynet.scenario.storing import fingerprint
from relaynet.scenario.tables import override
from tests.scenario.samples import SAMPLES, sample, stored_and_read, write_inputs


@pytest.mark.parametrize("name", SAMPLES)
def test_a_stored_scenario_reads_back_equal(name):
    scenario = build_scenario(sample(name))
    assert stored_and_read(scenario) == scenario


def test_values_from_python_become_those_of_a_file():
    from_python = {
        "relays": np.int64(2),
        "cost": np.float32(2.5),
        "payload": (1, np.uint8(5)),
        "policy": {"name": "mine:Mine", "steps": (1, 2), "table": {1: np.True_}, "at": Path("x")},
        "relay": {2: {"policy": "never-wait"}},
        "traffic": {"left": {"kind": "pattern", "counts": np.arange(3)}},
        "channel": ({"node": 1, "kind": "bits", "file": Path("bits")},),
    }
    from_file = {
        "relays": 2,
        "cost": 2.5,
        "payload": [1, 5],
        "policy": {"name": "mine:Mine", "steps": [1, 2], "table": {"1": True}, "at": "x"},
        "relay": {"2": {"policy": {"name": "never-wait"}}},
        "traffic": {"left": {"kind": "pattern", "counts": [0, 1, 2]}},
        "channel": [{"node": 1, "kind": "bits", "file": "bits"}],
    }
    scenario = build_scenario(from_python)
    assert scenario == build_scenario(from_file) == stored_and_read(scenario)
    assert fingerprint(scenario) == fingerprint(build_scenario(from_file))


@pytest.mark.parametrize("value", [None, [None], object(), {1: 0, "1": 0}, 2**70])
def test_a_policy_option_that_toml_would_lose_is_refused(value):
    with pytest.raises(InputError, match=r"policy\.limit"):
        build_scenario({"policy": {"name": "mine:Mine", "limit": value}})


def test_the_fingerprint_follows_a_files_contents_and_not_its_place():
    Path("copy").mkdir()
    write_inputs(Path("copy"))
    here, there = (build_scenario(sample("faults"), folder) for folder in (".", "copy"))
    assert fingerprint(here) == fingerprint(there)
    Path("copy/bits").write_text("1")
    assert fingerprint(here) != fingerprint(there)


def test_the_fingerprint_tells_scenarios_apart_but_not_spellings():
    def mark(changes):
        return fingerprint(build_scenario(override({}, changes)))

    assert mark({}) == mark({"cost": 10, "slots": 1000, "policy.wait": "both"})
    different = [{}, {"seed": 2}, {"cost": 10 + 1e-12}, {"relay.1.cost": 1}, {"policy.u": 0.5}]
    assert len(set(map(mark, different))) == len(different)
