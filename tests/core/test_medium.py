"""The shared medium, buffers and the radio."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from msgspec.structs import replace

from relaynet import InputError, build_scenario, simulate
from relaynet.core.line import FLOW_NAMES, FLOWS
from relaynet.rundir.results import Result
from relaynet.rundir.summarise import summarise
from relaynet.scenario.nodes import build_line
from relaynet.scenario.sources import build_source
from relaynet.sim.line import run_line
from relaynet.sim.memory import run_in_memory
from tests.core.lines import RADIO, any_scenario, play
from tests.support import MEDIUM_VECTORS, assert_gives_medium_vector, bernoulli, pattern
from tools.benchmarks.throughput import ROWS, saturated


@pytest.mark.parametrize("case", MEDIUM_VECTORS, ids=lambda case: case["name"])
def test_the_nodes_give_the_vectors(case):
    assert_gives_medium_vector(simulate(build_scenario(case["scenario"])), case)


@pytest.mark.parametrize(
    ("row", "expected"),
    [(0, (1 / 3, 2 / 3)), (1, (0.5, 0.5)), (4, (0.22, 0.305)), (5, (0.336, 0.59))],
)
def test_saturated_lines_reach_the_known_throughputs(row, expected):
    lines = (saturated(*ROWS[row], policy, 4000) for policy in ("no-coding", "never-wait"))
    found = [run_in_memory(line).throughput for line in lines]
    assert found == pytest.approx(expected, abs=0.002 if row < 2 else 0.025)


@settings(max_examples=120)
@given(any_scenario(always=("traffic", "mac")) | any_scenario(always=("traffic", "buffer")))
def test_every_packet_is_delivered_in_order_and_unchanged_or_dropped_or_queued(scenario):
    nodes, history = play(scenario)
    summary = summarise(scenario, [Result(node.totals()) for node in nodes])
    assert (summary.status == "stuck") == any(node.state.ending == "stuck" for node in nodes)
    for flow in FLOWS:
        source, sent = build_source(scenario, flow), []
        for slot in range(1, scenario.slots + 1):
            sent += source.payloads(slot, len(sent))
        name, records = FLOW_NAMES[flow], [step.record for steps in history for step in steps]
        delivered = [p for step in history[scenario.line.sink(flow)] for p in step.delivered]
        dropped = [seq for record in records for of, seq in record.dropped if of == name]
        held = set()
        for node in nodes:
            outgoing, incoming = node.state.outgoing[flow], node.state.incoming[flow]
            groups = (outgoing.queue, *outgoing.in_flight.values(), incoming.held_back.values())
            held |= {packet.seq for group in groups for packet in group}
        numbers = [packet.seq for packet in delivered]
        queued = held - {*numbers, *dropped}
        assert numbers == sorted(set(numbers))
        assert [packet.payload for packet in delivered] == [sent[seq] for seq in numbers]
        figures = summary.flows[name]
        assert (figures.delivered, figures.dropped) == (len(numbers), len(dropped))
        if scenario.mac or summary.status == "complete":  # Only then is all in flight remembered.
            assert sorted([*numbers, *dropped, *queued]) == list(range(len(sent)))
            assert figures.queued == len(queued)
        assert figures.intact is not False
        assert figures.intact or summary.status == "stuck"


@settings(max_examples=40)
@given(any_scenario(always=("traffic",)))
def test_csma_elects_the_lowest_draw_within_two_hops_and_nothing_collides(scenario):
    scenario = replace(scenario, mac=build_scenario({"mac": "csma"}).mac, drain_limit=500)
    nodes, history = play(scenario)
    fresh = [node.conditions for node in build_line(scenario)]
    for slot in range(3, scenario.slots + 1):
        before = [steps[slot - 3].record for steps in history]
        requests = {k: fresh[k].request(slot - 2) for k, r in enumerate(before) if r.q1 or r.q2}
        for k, steps in enumerate(history):
            near = [request for other, request in requests.items() if abs(other - k) <= 2]
            may_send = k in requests and requests[k] == min(near) and not fresh[k].is_off(slot)
            assert (steps[slot - 1].record.room != 0) == may_send
    assert not any("collision" in node.totals().lost for node in nodes)


@pytest.mark.parametrize("damage", [{"payload": b"!"}, {"seq": 0}])
def test_the_digest_notices_a_packet_that_changed_in_a_queue_among_drops(damage):
    traffic = {"left": pattern(2, 2, 2), "right": pattern(0)}
    keys = {"relays": 1, "slots": 3, "capacity": 2, "relay": {"1": {"buffer": 1}}, "payload": 1}
    nodes = build_line(build_scenario(keys | {"traffic": traffic, "policy": "never-wait"}))
    deliver = nodes[2]._deliver

    def tamper(packets, record):
        deliver([replace(p, **damage) if p.seq == 2 else p for p in packets], record)

    nodes[2]._deliver = tamper
    for _ in run_line(nodes):
        pass
    assert nodes[1].totals().dropped == (3, 0)
    assert not nodes[2].totals().delivery.intact


def test_a_file_that_lost_a_chunk_is_not_intact_and_says_why():
    Path("file").write_bytes(bytes(range(100)))
    left = {"kind": "file", "file": "file", "chunk": 10, "per_slot": 5}
    run = simulate(build_scenario({"relays": 1, "buffer": 3, "traffic": {"left": left}}))
    assert (run.status, run.flows["left"]["intact"]) == ("complete", False)
    assert "full buffers dropped chunks (6 at node 0)" in run.summary["caveats"][0]


def test_a_coded_frame_is_as_long_as_its_longer_half():
    Path("packets.csv").write_text("slot,flow,size\n1,left,100\n1,right,50\n")
    keys = {"relays": 1, "traffic": {"kind": "csv", "file": "packets.csv"}, "radio": RADIO}
    summary = simulate(build_scenario(keys | {"slot_ms": 3.7})).summary
    assert summary["relays"][0]["airtime_ms"] == pytest.approx(0.4 + 104 * 0.032)
    assert [end["airtime_ms"] for end in summary["ends"]] == pytest.approx([3.6, 2.0])
    assert summary["energy_mj"] == pytest.approx((3.728 + 3.6 + 2.0) * 0.05)
    assert "node 1 needs longer in 1 of its slots" in summary["caveats"][0]
    assert not simulate(build_scenario(keys | {"slot_ms": 3.8})).summary["caveats"]


def test_a_frame_that_always_collides_ends_as_stuck():
    mac = {"kind": "tdma", "frame": [[0, 2], [1]]}
    keys = {"relays": 1, "slots": 5, "drain_limit": 20, "mac": mac, "traffic": bernoulli(1, 1)}
    figures = run_in_memory(build_scenario(keys))
    assert (figures.status, figures.delivered) == ("stuck", 0)
    assert figures.collisions > 0


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"mac": {"kind": "tdma", "frame": [[0], [2]]}}, "node 1 never has a turn"),
        ({"mac": {"kind": "tdma", "frame": [[0], [1]]}}, "node 2 never has a turn"),
        ({"mac": {"kind": "tdma", "frame": [[0], [1], [2, 3]]}}, "there is no node 3"),
        ({"mac": {"kind": "aloha", "rate": [0.5, 0, 0.5]}}, "node 1 never has a turn"),
        ({"mac": {"kind": "aloha", "rate": [0.5]}}, "one for each of the 3 nodes"),
        ({"mac": "cmsa"}, "did you mean 'csma'"),
        ({"buffer": 0}, "buffer: expected"),
        ({"loss": 10}, "a rate from 0 to 1"),
        ({"radio": {"bit_rate": 1e6}}, "radio.power_mw is missing"),
    ],
)
def test_a_medium_that_cannot_work_is_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        build_scenario({"relays": 1} | keys)


def test_a_silent_end_needs_no_turn():
    keys = {"mac": {"kind": "tdma", "frame": [[0], [1]]}, "traffic": {"left": pattern(2)}}
    assert (
        simulate(build_scenario({"relays": 1, "slots": 9} | keys)).flows["left"]["delivered"] == 2
    )


@pytest.mark.parametrize(("slot_ms", "overruns"), [(3.3, 0), (3.299, 1)])
def test_a_frame_that_fills_its_slot_exactly_fits(slot_ms, overruns):
    radio = {"bit_rate": 80_000, "power_mw": 1, "overhead_us": 1100}  # 1.1 ms + 2.2 ms
    traffic = {"left": pattern(1), "right": pattern(0)}
    keys = {"relays": 1, "slots": 2, "payload": 22, "slot_ms": slot_ms}
    nodes, _ = play(build_scenario(keys | {"radio": radio, "traffic": traffic}))
    assert [node.totals().overruns for node in nodes] == [overruns, overruns, 0]
