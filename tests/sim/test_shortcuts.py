"""Each shortcut declines a scenario or agrees with the real nodes, over the whole schema.

Running ahead is held to the same in tests/core/test_properties.py.
"""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from msgspec.structs import asdict, replace

from relaynet import InputError, Scenario, build_scenario
from relaynet.core.radio.settings import Radio
from relaynet.experiments import thresholds
from relaynet.scenario.features import features
from relaynet.scenario.nodes import build_line
from relaynet.sim import counts, headers
from relaynet.sim.memory import run_nodes
from tests.core.lines import RADIO, any_scenario, optional_keys, real_radio_keys
from tests.radio.lines import radio_scenarios
from tests.scenario.meshes import MESH_KEYS
from tests.sim.outcomes import outcome
from tests.support import MEDIUM_VECTORS


def test_the_strategies_draw_every_key_of_the_schema():
    always = {"relays", "slots", "seconds", "folder"}
    assert {*optional_keys(1), *always, *MESH_KEYS} == set(Scenario.__struct_fields__)
    drawn = {*RADIO, *real_radio_keys(1, "802.11a"), *real_radio_keys(1, "802.11n")}
    assert drawn | {"standard", "legacy"} == set(Radio.__struct_fields__)


@settings(max_examples=20)
@given(radio_scenarios() | radio_scenarios(never=optional_keys(1)))
def test_no_shortcut_takes_a_real_radio(scenario):
    assert counts.run_counts(scenario) is headers.run_headers(scenario) is None
    with pytest.raises(InputError, match=r"does not support .*radio"):
        thresholds.total_costs(scenario, np.zeros((2, scenario.relays, 1), int))


def cut_down(scenario, supports):
    """The scenario without the keys and injected faults that are not in `supports`."""
    unwanted = features(scenario) - supports

    def reset(keys):
        defaults = asdict(type(keys)())
        return replace(keys, **{key: defaults[key] for key in unwanted & defaults.keys()})

    relays = {k: reset(own) for k, own in scenario.relay.items()}
    faults = [fault for fault in scenario.injected if f"injected.{fault.kind}" in supports]
    return replace(reset(scenario), relay=relays, injected=type(scenario.injected)(faults))


def check(drawn, shortcut, supports):
    """Only the examples that reach the comparison count towards `max_examples`."""
    if features(drawn) - supports:
        assert shortcut(drawn) is None
    scenario = cut_down(drawn, supports)
    assert features(scenario) <= supports
    found = outcome(scenario, shortcut)
    if found is None and scenario.drain_limit > 1000:  # Nothing else makes a shortcut decline.
        assert run_nodes(scenario)[1].ending == "stuck"
    assume(found is not None)
    assert found == outcome(scenario, run_nodes)


@settings(max_examples=100)
@given(any_scenario())
def test_counts(scenario):
    check(scenario, counts.run_counts, counts.SUPPORTS)


@pytest.mark.slow
@settings(max_examples=200)
@given(any_scenario() | any_scenario(always=("mac", "traffic")))
def test_headers(scenario):
    check(scenario, headers.run_headers, headers.SUPPORTS)


@pytest.mark.parametrize("case", MEDIUM_VECTORS, ids=lambda case: case["name"])
def test_headers_give_the_vectors_of_the_medium(case):
    scenario = build_scenario(case["scenario"])
    assert outcome(scenario, headers.run_headers) == outcome(scenario, run_nodes)


@settings(max_examples=50)
@given(any_scenario())
def test_the_threshold_search(drawn):
    scenario = cut_down(drawn, thresholds.SUPPORTS)
    limits = np.broadcast_to(np.array([2, 1])[:, None, None], (2, scenario.relays, 1))
    if features(drawn) - thresholds.SUPPORTS:
        with pytest.raises(InputError, match="does not support"):
            thresholds.total_costs(drawn, limits)
    policy = {"name": "threshold", "left": 2, "right": 1}
    relays = {k: replace(own, policy=None) for k, own in scenario.relay.items()}
    real = outcome(replace(scenario, policy=policy, relay=relays), run_nodes)
    assert thresholds.total_costs(scenario, limits)[0] == pytest.approx(real.figures.total_cost)


def test_a_key_that_no_shortcut_lists_turns_them_all_off(monkeypatch):
    scenario = build_scenario({"slots": 20, "radio": RADIO})
    assert build_line(scenario)[0].run_ahead()
    monkeypatch.setattr("relaynet.scenario.conditions._RUNNING_AHEAD_SUPPORTS", counts.SUPPORTS)
    assert not build_line(scenario)[0].run_ahead()
    assert counts.run_counts(scenario) is headers.run_headers(scenario) is None
