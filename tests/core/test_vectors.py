import pytest

from relaynet import build_scenario
from relaynet.scenario.nodes import build_line
from relaynet.sim.line import run_line
from tests.support import VECTORS


@pytest.mark.parametrize("case", VECTORS, ids=lambda case: case["name"])
def test_the_nodes_give_the_ledger_of_the_model(case):
    scenario = build_scenario(case["scenario"])
    nodes = build_line(scenario)
    frames = {node.id: {} for node in nodes}
    for steps in run_line(nodes):
        for node, step in steps:
            if step.message.frames:
                frames[node][str(step.message.slot)] = len(step.message.frames)

    for want in case["relays"]:
        relay = want["id"]
        ledger = nodes[relay].totals().ledger
        assert frames[relay] == want["frames"]
        assert (ledger.coded, ledger.uncoded) == (want["coded"], want["uncoded"])
        assert ledger.holding == want["holding"]
        assert ledger.total_cost(scenario.prices(relay)) == want["total_cost"]
    assert nodes[0].totals().delivery.intact
    assert nodes[-1].totals().delivery.intact
