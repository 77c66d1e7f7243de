"""What must hold on any line with a real radio."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relaynet import build_scenario
from relaynet.core.line import FLOW_NAMES, FLOWS
from relaynet.core.radio.messages import NEVER
from relaynet.rundir.summarise import line_figures
from relaynet.scenario.nodes import build_line
from relaynet.scenario.sources import build_timed_source
from tests.core.lines import play, restored
from tests.radio.bench import WIFI, WPAN
from tests.radio.lines import radio_keys, radio_scenarios

pytestmark = pytest.mark.slow


def drive(scenario, next_tick, before_step=lambda station: station):
    """Step every station at each tick that `next_tick(last, due)` names, until none is due."""
    stations, now = build_line(scenario), -1
    history = [[] for _ in stations]
    while (due := min(station.due for station in stations)) != NEVER:
        assert due > now
        now = next_tick(now, due)
        for k, steps in enumerate(history):
            stations[k] = before_step(stations[k])
            if is_eventful(step := stations[k].step(now)):
                steps.append(step)
                for hearer, side in ((k + 1, 0), (k - 1, 1)):
                    if step.message and hearer in scenario.node_ids:
                        stations[hearer].hear(side, step.message)
    for station in stations:
        station.finish()
    return stations, history


def is_eventful(step):
    return step.message or step.delivered or step.record.is_eventful()


def assert_same(found, wanted):
    for station, steps, other, other_steps in zip(*found, *wanted, strict=True):
        assert steps == list(filter(is_eventful, other_steps))
        assert station.totals() == other.totals()


def every_tick(ticks):
    """Past `ticks` it skips, because one long pause of 802.15.4 would take a second."""
    return lambda last, due: last + 1 if last < ticks else due


@settings(max_examples=15)
@given(radio_scenarios(slots=8, standard=WIFI))
def test_skipping_to_due_is_the_same_as_stepping_every_tick_on_802_11a(scenario):
    assert_same(drive(scenario, every_tick(4000)), play(scenario))


@settings(max_examples=6)
@given(radio_scenarios(slots=8, standard=WPAN))
def test_and_on_802_15_4(scenario):
    assert_same(drive(scenario, every_tick(20_000)), play(scenario))


@settings(max_examples=60)
@given(radio_scenarios(), st.integers(0, 999))
def test_steps_that_are_not_due_change_nothing(scenario, seed):
    rng = random.Random(seed)

    def any_tick(last, due):
        return rng.choice([last + 1, rng.randint(last + 1, due), due, due])

    assert_same(drive(scenario, any_tick), play(scenario))


@settings(max_examples=40)
@given(radio_scenarios(), st.integers(0, 999))
def test_a_restore_changes_nothing(scenario, seed):
    rng = random.Random(seed)

    def maybe_restored(station):
        return restored(scenario, station) if rng.random() < 0.02 else station

    assert_same(drive(scenario, lambda _, due: due, maybe_restored), play(scenario))


def offered(scenario, flow):
    source, packets = build_timed_source(scenario, flow), []
    while source.arrival(len(packets)) < scenario.slots * scenario.slot_ticks:
        packets.append(source.payload(len(packets)))
    return packets


def noted(steps, field):
    return [entry for step in steps for entry in getattr(step.record, field)]


@settings(max_examples=80)
@given(radio_scenarios(never=["drain_limit"]))
def test_every_packet_is_dropped_or_arrives_once_in_order_and_unchanged(scenario):
    stations, history = play(scenario)
    totals, longest = [station.totals() for station in stations], scenario.radio.longest_packet
    assert {node.ending for node in totals} == {"done"}
    for flow, sink in zip(FLOWS, (-1, 0), strict=True):
        drops = [drop for steps in history for drop in noted(steps, "dropped")]
        dropped = {seq for name, seq in drops if name == FLOW_NAMES[flow]}
        whole, pieces = [], 0
        for payload in offered(scenario, flow):
            numbers = range(pieces, pieces := pieces + max(1, -(-len(payload) // longest)))
            if dropped.isdisjoint(numbers):
                whole.append(payload)
        assert [packet.payload for step in history[sink] for packet in step.delivered] == whole
        assert totals[sink].delivery.packets == pieces - len(dropped)
        assert sum(node.dropped[flow] for node in totals) == len(dropped)
        assert totals[sink].delivery.intact


@settings(max_examples=60)
@given(radio_scenarios())
def test_the_totals_are_what_was_on_the_air(scenario):
    stations, history = play(scenario)
    for station, steps in zip(stations, history, strict=True):
        totals, sent = station.totals(), noted(steps, "sent")
        frames = [(s.record.tick, s.record.began.end) for s in steps if s.record.began]
        ticks = [tick for frame in frames for tick in frame]
        packets = [(flow, pair[flow]) for pair in sent for flow in FLOWS if pair[flow] is not None]
        assert ticks == sorted(ticks)  # A radio sends one frame at a time.
        assert totals.airtime.sending == sum(end - began for began, end in frames)
        assert totals.airtime.sending + totals.airtime.receiving <= totals.airtime.elapsed
        assert (totals.ledger.frames, totals.ledger.coded) == (len(sent), len(packets) - len(sent))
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
    scenario = build_scenario(keys)
    totals = [station.totals() for station in play(scenario)[0]]
    assert line_figures(scenario, totals).status == "stuck"
    assert totals[-1].delivery.packets == 0
