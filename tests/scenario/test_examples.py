import pytest

from relaynet import build_scenario, load_scenario, simulate
from relaynet.scenario.storing import fingerprint
from tests.support import ROOT

EXAMPLES = ROOT / "deploy" / "scenarios"


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*.toml")), ids=lambda file: file.stem)
def test_every_example_loads_and_all_but_the_live_ones_complete(file):
    scenario = load_scenario(file)
    if not scenario.is_live:
        for flow in simulate(scenario, "run").summary["flows"].values():
            assert flow["intact"]
            assert flow["injected"] - flow["dropped"] == flow["delivered"] > 0
            assert flow["dropped"] < flow["injected"] / 20


def test_the_default_example_spells_out_the_defaults():
    assert fingerprint(load_scenario(EXAMPLES / "default.toml")) == fingerprint(build_scenario())
