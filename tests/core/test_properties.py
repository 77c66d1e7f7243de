"""What must hold on any line, whatever its mix of loss, OFF slots and capacity."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relaynet.core.line import FLOW_NAMES, FLOWS
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.nodes import build_line
from relaynet.scenario.sources import build_source
from tests.core.lines import any_scenario, play, restored, scenarios


def offered(scenario, flow):
    source, packets = build_source(scenario, flow), []
    for slot in range(1, scenario.slots + 1):
        packets += source.payloads(slot, len(packets))
    return packets


@given(scenarios())
def test_every_packet_arrives_once_in_order_and_unchanged(scenario):
    nodes, history = play(scenario)
    for flow, sink in zip(FLOWS, (-1, 0), strict=True):
        arrived = [packet.payload for step in history[sink] for packet in step.delivered]
        assert arrived == offered(scenario, flow)
        assert nodes[sink].totals().delivery.intact
    assert {node.state.ending for node in nodes} == {"done"}


@given(scenarios())
@settings(max_examples=60)
def test_no_node_exceeds_its_room_and_ledgers_add_up(scenario):
    nodes, history = play(scenario)
    for node, steps in zip(nodes, history, strict=True):
        rooms = NodeConditions(scenario, node.id).rooms()
        assert all(len(step.message.frames) <= next(rooms) for step in steps)
    packets = sum(len(offered(scenario, flow)) for flow in FLOWS)
    for relay in scenario.relay_ids:
        totals, prices = nodes[relay].totals(), scenario.prices(relay)
        frames = [frame for step in history[relay] for frame in step.message.frames]
        coded = sum(bool(frame.left and frame.right) for frame in frames)
        holding = sum(s.record.q1 + s.record.q2 + s.record.held_back for s in history[relay])
        assert (totals.ledger.coded, totals.ledger.uncoded) == (coded, len(frames) - coded)
        assert totals.ledger.holding == holding
        assert len(frames) + coded == packets + totals.repeats
        paid = coded * prices.coded + (len(frames) - coded) * prices.uncoded + holding
        assert history[relay][-1].record.total_cost == paid


@given(scenarios())
@settings(max_examples=60)
def test_each_half_is_received_or_lost_with_a_cause_and_each_loss_is_repeated(scenario):
    nodes, history = play(scenario)
    for node, steps in zip(nodes, history, strict=True):
        lost = 0
        for flow, receiver in zip(FLOWS, (node.id + 1, node.id - 1), strict=True):
            for step in steps:
                sent = [pair[flow] for pair in step.record.sent if pair[flow] is not None]
                if sent:
                    heard = history[receiver][step.record.slot].record
                    fates = [f for f in heard.received + heard.lost if f[0] == FLOW_NAMES[flow]]
                    assert sorted(fate[1] for fate in fates) == sent
                    lost += sum(len(fate) == 3 for fate in fates)
        assert node.totals().repeats == lost


@pytest.mark.slow
@given(scenarios(slots=300) | any_scenario(slots=100), st.integers(0, 999))
@settings(max_examples=50)
def test_neither_running_ahead_nor_a_restore_changes_a_message(scenario, seed):
    _, history = play(scenario)
    rng = random.Random(seed)
    for node in build_line(scenario):
        k, said, records = node.id, [], []
        while not node.state.ending:
            if rng.random() < 0.01:
                node = restored(scenario, node)
            if rng.random() < 0.7 and (message := node.run_ahead()):
                said.append(message)
                continue
            step = node.step(*(message_of(history, j, node.state.slot) for j in (k - 1, k + 1)))
            said += [step.message] if step.message else []
            records.append(step.record)
        assert said == [step.message for step in history[k] if step.message]
        assert records == [step.record for step in history[k]]


def message_of(history, node, slot):
    if 0 <= node < len(history) and 1 <= slot <= len(history[node]):
        return history[node][slot - 1].message
    return None
