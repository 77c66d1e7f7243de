"""The rules of loss, as short transcripts."""

import pytest
from msgspec.structs import replace

from relaynet import RunError, build_scenario, read_run, simulate
from relaynet.scenario.nodes import build_line
from relaynet.sim.line import run_line
from relaynet.sim.memory import run_in_memory
from tests.core.lines import play
from tests.support import bernoulli, pattern


def line(left, right, **keys):
    traffic = {"left": pattern(*left), "right": pattern(*right)}
    return build_scenario(
        {"relays": 1, "slots": 8, "policy": "never-wait", "traffic": traffic} | keys
    )


def down(sender, receiver, first, last=None, **keys):
    off = [[first, last or first]]
    return {"from": sender, "to": receiver, "kind": "schedule", "off": off, **keys}


def sent(steps):
    return {step.record.slot: step.record.sent for step in steps if step.record.sent}


def lost(steps):
    return {step.record.slot: step.record.lost for step in steps if step.record.lost}


def test_a_packet_lost_in_slot_t_is_reported_in_t_plus_1_and_rejoins_in_t_plus_2():
    nodes, (_, relay, right) = play(line([1], [0], loss=[down(1, 2, 2)]))
    assert sent(relay) == {2: [(0, None)], 4: [(0, None)]}
    assert right[2].message.slot == 3
    assert right[2].message.missing == ([0], [])
    assert [step.record.a1 for step in relay[:5]] == [0, 1, 0, 1, 0]
    totals = nodes[1].totals()
    assert (totals.ledger.uncoded, totals.repeats, totals.ledger.holding) == (2, 1, 0)


def test_only_the_missing_half_is_repeated_and_it_may_be_coded_again():
    _, (left, relay, right) = play(line([1], [1, 0, 1], loss=[down(1, 2, 2)]))
    assert sent(relay) == {2: [(0, 0)], 4: [(0, 1)]}
    assert (lost(left), lost(right)) == ({}, {3: [("left", 0, "loss")]})


def test_a_packet_behind_a_gap_counts_as_holding():
    nodes, (_, relay, _) = play(line([1, 1], [0], loss=[down(0, 1, 1)]))
    assert [step.record.held_back for step in relay[:4]] == [0, 0, 1, 0]
    assert sent(relay) == {4: [(0, None)], 5: [(1, None)]}
    assert nodes[1].totals().ledger.holding == 2


def test_the_oldest_of_several_repeats_goes_first():
    off = [{"node": 1, "kind": "schedule", "off": [[4, 5]]}]
    _, (_, relay, _) = play(line([1, 1, 1], [0], loss=[down(1, 2, 2, 3)], channel=off))
    assert [frames[0][0] for frames in sent(relay).values()] == [0, 1, 0, 1, 2]


@pytest.mark.parametrize("payload", [0, 1, 100])
def test_corruption_is_caught_and_named(payload):
    scenario = line([1], [1], loss=[down(1, 0, 2, effect="corrupt")], payload=payload)
    nodes, (left, _, _) = play(scenario)
    assert lost(left) == {3: [("right", 0, "corruption")]}
    assert nodes[0].totals().delivery.intact


def test_a_node_in_an_outage_neither_sends_nor_hears():
    _, (_, relay, _) = play(line([1, 1], [0], outage=[{"node": 1, "off": [[2, 3]]}]))
    assert lost(relay) == {3: [("left", 1, "outage")]}
    assert sent(relay) == {4: [(0, None)], 5: [(1, None)]}


def test_a_node_whose_channel_is_off_still_hears():
    off = [{"node": 1, "kind": "schedule", "off": [[1, 4]]}]
    _, (_, relay, _) = play(line([1, 1], [0], channel=off))
    assert (lost(relay), relay[3].record.q1) == ({}, 2)


def test_damage_that_no_model_caused_is_an_error_and_not_a_loss():
    left, relay, _ = build_line(line([1], [0], payload=4))
    message = left.step(None, None).message
    relay.step(None, None)
    forged = replace(message, frames=(replace(message.frames[0], payload=b"oops"),))
    with pytest.raises(RunError, match="node 0 sent a frame in slot 1 that is damaged"):
        relay.step(forged, None)


def test_copies_are_dropped_as_the_line_runs():
    loss = [{"from": 2, "to": k, "kind": "bernoulli", "rate": 0.2} for k in (1, 3)]
    nodes = build_line(
        build_scenario({"slots": 3000, "traffic": bernoulli(0.4, 0.4), "loss": loss})
    )
    most = max(
        len(outlet.copies) for _ in run_line(nodes) for n in nodes for outlet in n.state.outgoing
    )
    assert 0 < most < 40


@pytest.mark.parametrize(
    ("fault", "holders"),
    [
        ({"channel": [{"node": 2, "kind": "schedule", "off": [[20, 10**9]]}]}, {2}),
        ({"loss": [down(2, 3, 20, 10**9)]}, {2}),
        ({"outage": [{"node": 2, "off": [[20, 10**9]]}]}, {1, 2, 3}),
    ],
)
def test_a_fault_that_never_clears_ends_the_run_and_says_where_the_packets_are(fault, holders):
    scenario = build_scenario({"slots": 60, "drain_limit": 50} | fault)
    with pytest.raises(RunError, match=r"drain_limit = 50 slots: \d+ of the left flow at node"):
        simulate(scenario, "run")
    run = read_run("run")
    assert run.status == "stuck"
    assert 110 <= run.summary["slots_run"] <= 120
    assert {place["node"] for place in run.summary["stuck"]} <= holders
    nodes, _ = play(scenario)
    for flow, name in enumerate(("left", "right")):
        outgoing = [node.state.outgoing[flow] for node in nodes]
        held = [
            p
            for outlet in outgoing
            for group in (outlet.queue, *outlet.in_flight.values())
            for p in group
        ]
        held += [p for node in nodes for p in node.state.incoming[flow].held_back.values()]
        figures = run.flows[name]
        assert figures["injected"] == figures["delivered"] + len({packet.seq for packet in held})


def test_a_long_drain_that_moves_is_not_stuck():
    nodes, _ = play(line([500], [0], drain_limit=10))
    assert nodes[-1].totals().delivery.packets == 500


def test_a_first_try_at_the_drain_limit_is_given_time_to_get_across():
    off = [{"node": 1, "kind": "schedule", "off": [[1, 17]]}]
    nodes, _ = play(line([1], [0], drain_limit=10, channel=off))
    assert {node.state.ending for node in nodes} == {"done"}


def test_a_later_injection_replaces_an_earlier_one_whichever_starts_first():
    injected = [{"kind": "off", "node": 1, "first": 4}, {"kind": "on", "node": 1, "first": 2}]
    _, (_, relay, _) = play(line([1] * 8, [0], injected=injected))
    assert {step.record.room for step in relay} == {1}


@pytest.mark.parametrize(("last_down", "ending"), [(11, "done"), (13, "stuck")])
def test_last_frames_that_arrive_after_a_node_gave_up_decide_its_ending(last_down, ending):
    scenario = line([1], [0], slots=3, drain_limit=10, loss=[down(0, 1, 1, last_down)])
    nodes, _ = play(scenario)
    assert {node.state.ending for node in nodes} == {ending}
    assert run_in_memory(scenario).status == {"done": "complete", "stuck": "stuck"}[ending]
