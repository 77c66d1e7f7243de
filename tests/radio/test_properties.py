"""What must hold on any line or mesh with a real radio."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relaynet import build_scenario
from relaynet.core.radio.messages import NEVER
from relaynet.rundir.summarise import flow_figures, line_figures, relay_figures
from relaynet.scenario.nodes import build_line
from relaynet.scenario.sources import build_timed_source
from relaynet.sim.memory import run_nodes
from tests.core.lines import play, restored
from tests.radio.bench import HT, WIFI, WPAN
from tests.radio.lines import radio_keys, radio_scenarios
from tests.radio.networks import network
from tests.scenario.meshes import mesh_scenarios

pytestmark = pytest.mark.slow

# The lines have every kind of fault, and the networks every shape.
any_network = radio_scenarios() | mesh_scenarios() | st.integers(0, 9999).map(network)
with_no_limit = radio_scenarios(never=["drain_limit"]) | st.integers(0, 9999).map(network)


def drive(scenario, next_tick, before_step=lambda station: station):
    """Step every station at each tick that `next_tick(last, due)` names, until none is due."""
    stations, now = {station.id: station for station in build_line(scenario)}, -1
    history = {node: [] for node in stations}
    while (due := min(station.due for station in stations.values())) != NEVER:
        assert due > now
        now = next_tick(now, due)
        for node, steps in history.items():
            stations[node] = before_step(stations[node])
            step = stations[node].step(now)
            steps += [step] if is_eventful(step) else []
            for hearer in scenario.topology.listeners[node] if step.message else ():
                stations[hearer].hear(step.message)
    for node, station in stations.items():
        history[node].append(station.finish())
    return list(stations.values()), list(history.values())


def is_eventful(step):
    return step.delivered or step.record.is_eventful()


def events(steps):
    return [(step.record, step.delivered) for step in steps if is_eventful(step)]


def assert_same(found, wanted):
    for station, steps, other, other_steps in zip(*found, *wanted, strict=True):
        assert events(steps) == events(other_steps)
        assert station.totals() == other.totals()


def noted(steps, field):
    return [entry for step in steps for entry in getattr(step.record, field)]


@pytest.mark.parametrize(("standard", "ticks"), [(WIFI, 3000), (HT, 3000), (WPAN, 15_000)])
@settings(max_examples=5)
@given(seed=st.integers(0, 9999))
def test_skipping_to_due_is_the_same_as_stepping_every_tick(standard, ticks, seed):
    """Past `ticks` it skips, because one long pause of 802.15.4 would take a second."""
    scenario = network(seed, standard)
    assert_same(
        drive(scenario, lambda last, due: last + 1 if last < ticks else due), play(scenario)
    )


@settings(max_examples=60)
@given(any_network, st.integers(0, 999))
def test_steps_that_are_not_due_change_nothing(scenario, seed):
    rng = random.Random(seed)

    def any_tick(last, due):
        return rng.choice([last + 1, rng.randint(last + 1, due), due, due])

    assert_same(drive(scenario, any_tick), play(scenario))


@settings(max_examples=40)
@given(any_network, st.integers(0, 999))
def test_a_restore_changes_nothing(scenario, seed):
    rng = random.Random(seed)

    def maybe_restored(station):
        return restored(scenario, station) if rng.random() < 0.01 else station

    assert_same(drive(scenario, lambda _, due: due, maybe_restored), play(scenario))


@settings(max_examples=60)
@given(any_network)
def test_lean_stations_give_the_same_figures(scenario):
    full, lean = [station.totals() for station in play(scenario)[0]], run_nodes(scenario)
    for figures in (line_figures, flow_figures, relay_figures):
        assert figures(scenario, lean) == figures(scenario, full)


def offered(scenario, flow):
    """Each packet's bytes, and the numbers of its pieces."""
    source, packets, pieces = build_timed_source(scenario, flow), [], 0
    while source.arrival(len(packets)) < scenario.slots * scenario.slot_ticks:
        payload = source.payload(len(packets))
        count = max(1, -(-len(payload) // scenario.radio.longest_packet))
        packets.append((payload, range(pieces, pieces := pieces + count)))
    return packets


@settings(max_examples=100)
@given(with_no_limit)
def test_each_packet_is_delivered_unchanged_or_dropped_or_unrepaired_once(scenario):
    stations, steps = play(scenario)
    history = dict(zip(scenario.node_ids, steps, strict=True))
    figures = flow_figures(scenario, [station.totals() for station in stations])
    assert {station.ending for station in stations} == {"done"}
    for flow, (name, route) in enumerate(scenario.topology.routes):

        def numbers(field, nodes, name=name):
            return [seq for k in nodes for of, seq in noted(history[k], field) if of == name]

        packets, arrived = offered(scenario, flow), numbers("received", route[-1:])
        dropped, pieces = numbers("dropped", route), sum(len(seqs) for _, seqs in packets)
        assert len({*arrived, *dropped}) == len(arrived) + len(dropped)
        lost = pieces - len(arrived) - len(dropped)
        assert not lost or scenario.radio.feedback == "none"
        whole = [payload for payload, seqs in packets if set(seqs) <= set(arrived)]
        got = [p.payload for step in history[route[-1]] for p in step.delivered if p.flow == flow]
        assert sorted(got) == sorted(whole) if scenario.standard == HT else got == whole
        found = figures[name]
        assert (found.injected, found.delivered) == (pieces, len(arrived))
        assert (found.dropped, found.unrepaired, found.queued) == (len(dropped), lost, 0)
        assert (found.whole_offered, found.whole_delivered) == (len(packets), len(whole))
        assert found.intact


def data_frames(steps):
    """For each DATA frame, the packets of each of its subframes."""
    frames = (step.message.frame for step in steps if step.message and step.message.frame)
    return [
        [[(header.flow, header.seq) for header in part.headers] for part in frame.subframes]
        for frame in frames
        if frame.subframes
    ]


@settings(max_examples=60)
@given(any_network)
def test_the_totals_are_what_was_on_the_air(scenario):
    stations, history = play(scenario)
    for station, steps in zip(stations, history, strict=True):
        totals, data = station.totals(), data_frames(steps)
        frames = [(s.record.tick, s.record.began.end) for s in steps if s.record.began]
        ticks = [tick for frame in frames for tick in frame]
        parts = [part for frame in data for part in frame]
        packets = [packet for part in parts for packet in part]
        own = {f for f in scenario.topology.flows if scenario.topology.source(f) == station.id}
        assert ticks == sorted(ticks)  # A radio sends one frame at a time.
        assert totals.airtime.sending == sum(end - began for began, end in frames)
        assert totals.airtime.sending + totals.airtime.receiving <= totals.airtime.elapsed
        assert totals.own_frames == sum(all(part[0][0] in own for part in f) for f in data)
        assert totals.ledger.frames == len(data) - totals.own_frames
        assert totals.ledger.coded == sum(any(len(part) > 1 for part in frame) for frame in data)
        assert totals.saved == len(packets) - len(parts)
        assert len(noted(steps, "sent") + noted(steps, "packets")) == len(parts)
        assert totals.repeats == len(packets) - len(set(packets))
        assert sum(totals.lost.values()) == len(noted(steps, "lost"))


@settings(max_examples=30)
@given(radio_keys(never=["buffer", "relay", "injected"]), st.data())
def test_a_line_that_can_never_drain_ends_as_stuck(keys, data):
    node, always = data.draw(st.integers(0, keys["relays"])), {"kind": "bernoulli", "rate": 1}
    faults = [
        {"loss": [{"from": node, "to": node + 1, **always}]},
        {"channel": [{"node": node, **always}]},
        {"outage": [{"node": node + 1, "off": [[1, 10**6]]}]},
    ]
    traffic = keys["traffic"] | {"left": {"kind": "pattern", "counts": [2]}}
    keys |= {"traffic": traffic, "drain_limit": 30} | data.draw(st.sampled_from(faults))
    scenario = build_scenario(keys | {"radio": keys["radio"] | {"feedback": "free"}})
    totals = [station.totals() for station in play(scenario)[0]]
    assert line_figures(scenario, totals).status == "stuck"
    assert totals[-1].deliveries[0].packets == 0
