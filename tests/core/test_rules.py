"""Rules of the model that no ledger of the vectors depends on, each seen from outside a node."""

import zlib

import pytest
from msgspec.structs import replace

from relaynet import build_scenario, simulate
from relaynet.core.frames import Frame, Packet, encode, flip_bit
from relaynet.core.ledger import Ledger, Prices
from relaynet.core.line import LEFT, RIGHT, Line, flow_from, flow_to
from relaynet.core.messages import Injection
from relaynet.core.slotted.end import MAX_LEAD
from relaynet.scenario.nodes import build_line, build_node
from relaynet.sim.line import run_line
from tests.core.lines import play
from tests.support import pattern


def line(left, right, **keys):
    traffic = {"left": pattern(*left), "right": pattern(*right)}
    return build_scenario(
        {"relays": 1, "slots": 8, "policy": "never-wait", "traffic": traffic} | keys
    )


class Tampering:
    """A node whose uncoded left packets leave with other bytes, under a checksum that fits them."""

    def __init__(self, node):
        self._node = node

    def __getattr__(self, name):
        return getattr(self._node, name)

    def step(self, *heard):
        step = self._node.step(*heard)
        frames = tuple(self._forge(frame) if frame.left else frame for frame in step.message.frames)
        return step._replace(message=replace(step.message, frames=frames))

    def _forge(self, frame):
        payload = frame.payload[::-1]
        return replace(
            frame, payload=payload, left=replace(frame.left, checksum=zlib.crc32(payload))
        )


def test_a_flow_with_the_right_count_and_the_wrong_bytes_is_not_intact():
    left, relay, right = build_line(line([1, 1], [0, 0, 0, 0, 1], payload=16))
    list(run_line([left, Tampering(relay), right]))
    forged, honest = right.totals().delivery, left.totals().delivery
    assert (forged.packets, forged.size, forged.intact) == (2, 32, False)
    assert (honest.packets, honest.intact) == (1, True)


def down(sender, receiver, first, last):
    return {"from": sender, "to": receiver, "kind": "schedule", "off": [[first, last]]}


def slots_ahead(end):
    return [message.slot for message in iter(end.run_ahead, None)]


def test_the_line_has_two_ends_with_the_relays_between():
    shape = Line(relays=3)
    assert (list(shape.path(LEFT)), list(shape.path(RIGHT))) == ([0, 1, 2, 3, 4], [4, 3, 2, 1, 0])
    assert [(shape.source(flow), shape.sink(flow)) for flow in (LEFT, RIGHT)] == [(0, 4), (4, 0)]
    assert [(flow_from(end), flow_to(end)) for end in (0, 4)] == [(LEFT, RIGHT), (RIGHT, LEFT)]
    assert (shape.neighbours(2), shape.neighbours(1, within=2)) == ([1, 3], [0, 2, 3])
    assert shape.no_such_node(7).endswith("0 to 4")


def test_a_frame_is_well_formed_only_with_a_header_and_the_length_of_its_longer_packet():
    frame = encode(Packet.new(0, 1, b"abc"), Packet.new(0, 1, b"d"))
    assert frame.is_well_formed()
    assert not replace(frame, payload=b"a").is_well_formed()
    assert not Frame(b"").is_well_formed()


def test_corruption_flips_one_bit_and_only_within_its_own_packet():
    frame = encode(Packet.new(0, 1, b"ab"), Packet.new(0, 1, b"longer"))
    damaged = [flip_bit(frame.payload, frame.left, position)[0] for position in range(40)]
    whole = int.from_bytes(frame.payload, "little")
    flips = {int.from_bytes(payload, "little") ^ whole for payload in damaged}
    assert flips == {1 << bit for bit in range(16)}


def test_a_log_has_a_line_for_each_slot_in_which_any_one_thing_happened():
    # The relay only loses in slot 2, only holds back in 3, and only queues in 5 and in 10.
    off = [{"node": 1, "kind": "schedule", "off": [[4, 5], [9, 10]]}]
    scenario = line([1, 1], [0] * 7 + [1], slots=12, loss=[down(0, 1, 1, 1)], channel=off)
    run = simulate(scenario, "run")
    assert [record["slot"] for record in run.log(1)] == [2, 3, 4, 5, 6, 7, 9, 10, 11]
    assert [record["slot"] for record in run.log(2)] == [7, 8]


def test_a_nodes_totals_count_its_losses_by_cause():
    loss = [down(0, 1, 1, 2), down(2, 1, 1, 1) | {"effect": "corrupt"}]
    nodes, _ = play(line([1, 1], [1], loss=loss))
    totals = nodes[1].totals()
    assert (totals.node, totals.ending, totals.accepted) == (1, "done", (2, 1))
    assert totals.lost == {"loss": 2, "corruption": 1}


def test_an_injection_holds_from_its_first_slot_to_its_last():
    injected = [{"kind": "off", "node": 1, "first": 3, "last": 5}]
    _, (_, relay, _) = play(line([0], [0], injected=injected))
    assert [step.record.slot for step in relay if step.record.room == 0] == [3, 4, 5]


def test_an_injection_travels_one_hop_a_slot_and_each_node_adopts_it_once():
    nodes, injection = build_line(line([0], [0], relays=2)), Injection("off", node=3, first=6)
    nodes[0].announce(injection, 2)
    told, off = [], []
    for steps in run_line(nodes):
        told += [(step.record.slot, node) for node, step in steps if step.message.injections]
        off += [(step.record.slot, node) for node, step in steps if step.record.room == 0]
    assert told == [(2, 0), (3, 1), (4, 2)]
    assert off[:2] == [(6, 3), (7, 3)]
    assert [node.totals().injections for node in nodes] == [[injection]] * 4


def test_an_end_runs_ahead_a_block_at_a_time_and_never_into_the_drain():
    end = build_line(line([0], [0], slots=2 * MAX_LEAD - 10))[0]
    assert slots_ahead(end) == list(range(1, MAX_LEAD + 1))
    blocks = []
    for _ in range(MAX_LEAD):
        end.step(None, None)
        blocks += [slots[-1] for slots in [slots_ahead(end)] if slots]
    assert blocks == [MAX_LEAD * 3 // 2, 2 * MAX_LEAD - 10]


def test_an_end_runs_ahead_by_about_half_a_megabyte_at_most():
    end = build_line(line([1] * 20, [0], slots=20, payload=60_000))[0]
    assert slots_ahead(end) == list(range(1, 10))
    end.step(None, None)
    assert slots_ahead(end) == [10]


@pytest.mark.parametrize("link", [{"from": 0, "node": 1}, {"from": 1, "node": 0}])
def test_an_end_does_not_run_ahead_in_the_two_slots_after_one_that_can_lose(link):
    injected = [{"kind": "loss", "rate": 0.5, "first": 4, "last": 4, **link}]
    end = build_line(line([0], [0], injected=injected))[0]
    ahead = []
    for _ in range(8):
        ahead += slots_ahead(end)
        end.step(None, None)
    assert ahead == [1, 2, 3, 4, 7, 8]


def test_a_sink_counts_packets_bytes_and_each_delay():
    nodes, (_, _, sink) = play(line([2, 0, 0, 1], [0], payload=5))
    delivery = nodes[2].totals().delivery
    assert (delivery.packets, delivery.size, delivery.delays) == (3, 15, {2: 2, 3: 1})
    assert [step.record.delivered for step in sink[:6]] == [0, 0, 1, 2, 2, 3]


def test_a_relays_records_carry_its_running_totals():
    loss = [down(1, 2, 2, 2), down(1, 2, 4, 4)]
    _, (_, relay, _) = play(line([1], [0], loss=loss, capacity="unlimited"))
    totals = [(step.record.repeats, step.record.total_cost) for step in relay[:6]]
    assert totals == [(0, 0), (0, 10), (0, 10), (1, 20), (1, 20), (2, 30)]
    assert {step.record.room for step in relay} == {None}


def test_packets_of_both_flows_behind_gaps_are_held_back_together():
    _, (_, relay, _) = play(line([1, 1], [1, 1], loss=[down(0, 1, 1, 1), down(2, 1, 1, 1)]))
    assert [step.record.held_back for step in relay[:4]] == [0, 0, 2, 0]


def test_each_frame_of_a_slot_is_lost_or_not_by_itself():
    loss = [{"from": 0, "to": 1, "kind": "bernoulli", "rate": 0.5}]
    _, (_, relay, _) = play(line([30], [0], capacity="unlimited", loss=loss))
    record = relay[1].record
    assert record.received and record.lost
    assert sorted(fate[1] for fate in record.received + record.lost) == list(range(30))


def test_a_source_repeats_what_an_injected_loss_takes():
    injected = [{"kind": "loss", "rate": 1, "from": 0, "node": 1, "first": 2, "last": 2}]
    nodes, _ = play(line([1, 1, 1], [0], injected=injected))
    assert (nodes[0].totals().repeats, nodes[2].totals().delivery.intact) == (1, True)


def test_a_restored_node_keeps_to_an_injection_that_it_had_adopted():
    scenario = line([0], [0])
    relay, restored = build_node(scenario, 1), build_node(scenario, 1)
    relay.announce(Injection("off", node=1, first=2), 1)
    restored.restore(relay.snapshot())
    assert [restored.step(None, None).record.room for _ in range(2)] == [1, 0]


def test_the_end_of_each_flow_is_announced_in_the_last_slot_and_crosses_a_hop_a_slot():
    _, history = play(line([1], [1], relays=2))
    assert [steps[-1].record.slot for steps in history] == [11, 10, 10, 11]
    assert {steps[-1].message.ending for steps in history} == {"done"}


def test_a_relay_passes_on_a_flows_end_only_once_it_has_every_packet():
    _, (source, relay, _) = play(line([1], [0], slots=2, loss=[down(0, 1, 1, 6)]))
    announced, passed_on = (
        next(step.record.slot for step in steps if step.message.ends and step.message.ends[LEFT])
        for steps in (source, relay)
    )
    (received,) = (step.record.slot for step in relay if step.record.received)
    assert (announced, passed_on, received) == (2, 8, 8)


def test_a_source_keeps_nothing_in_flight_over_a_link_that_cannot_lose():
    source = build_node(line([1], [0]), 0)
    assert source.step(None, None).message.frames
    assert source.state.outgoing[LEFT].is_idle()


def test_a_node_gives_up_after_drain_limit_slots_and_that_spreads_a_hop_a_slot():
    off = [{"node": 0, "kind": "schedule", "off": [[1, 10**6]]}]
    _, history = play(line([1], [0], relays=2, drain_limit=10, channel=off))
    assert [steps[-1].record.slot for steps in history] == [18, 19, 20, 21]
    assert {steps[-1].message.ending for steps in history} == {"stuck"}


def test_a_cost_is_written_without_a_needless_point_or_the_noise_of_floats():
    assert repr(Ledger(uncoded=2, holding=1).total_cost(Prices(10.0, 10.0))) == "21"
    assert repr(Ledger(uncoded=3).total_cost(Prices(0.1, 0.1))) == "0.3"
