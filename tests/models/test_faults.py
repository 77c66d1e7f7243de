"""Each fault model as a node meets it: as its channel, and as loss on a link."""

import random
from collections import Counter
from fractions import Fraction
from itertools import groupby, islice
from pathlib import Path
from statistics import mean

import pytest

from relaynet import InputError, build_scenario
from relaynet.audit.conditions import unmet_conditions
from relaynet.readers.link_traces import MILLISECOND, deliveries
from relaynet.scenario.conditions import NodeConditions
from tests.support import shared_data


def off(model, slots, **keys):
    conditions = NodeConditions(build_scenario({"channel": [{"node": 1, **model}], **keys}), 1)
    return [room == 0 for room in islice(conditions.rooms(), slots)]


def lost(model, slots, index=0, **keys):
    scenario = build_scenario({"loss": [{"from": 1, "to": 2, **model}], **keys})
    conditions = NodeConditions(scenario, 2)
    return [conditions.loss_cause(1, slot, index) == "loss" for slot in range(1, slots + 1)]


def drawn(outcomes):
    return "".join("x" if bad else "." for bad in outcomes)


@pytest.fixture(params=[off, lost])
def bad(request):
    return request.param


def test_schedule_windows_may_overlap_and_come_in_any_order(bad):
    model = {"kind": "schedule", "off": [[8, 8], [2, 5], [3, 4], [5, 6]]}
    assert drawn(bad(model, 10)) == ".xxxxx.x.."


def test_periodic(bad):
    assert drawn(bad({"kind": "periodic", "on": 3, "off": 2}, 10)) == "...xx...xx"
    assert drawn(bad({"kind": "periodic", "on": 3, "off": 2, "offset": 4}, 6)) == "x...xx"


def test_bits_loop(bad):
    Path("bits").write_text("1, 1 # a note\r\n0\n", encoding="utf-16")
    assert drawn(bad({"kind": "bits", "file": "bits"}, 7)) == "..x..x."


def test_mahimahi_loops(bad):
    Path("trace").write_text("1\n1\n25\n40\n")
    assert drawn(bad({"kind": "mahimahi", "file": "trace"}, 9)) == ".x.x.x.x."
    assert drawn(bad({"kind": "mahimahi", "file": "trace"}, 7, slot_ms=5)) == ".xxxx.x"


@pytest.mark.parametrize("rate", [0, 0.1, 0.5, 1])
def test_bernoulli_rate(bad, rate):
    assert mean(bad({"kind": "bernoulli", "rate": rate}, 40_000)) == pytest.approx(rate, abs=0.01)


def test_gilbert_elliott_rate_and_burst_length(bad):
    model = {"kind": "gilbert-elliott", "to_bad": 0.05, "to_good": 0.2}
    outcomes = bad(model, 60_000)
    assert mean(outcomes) == pytest.approx(0.2, abs=0.015)
    bursts = [len(list(run)) for is_bad, run in groupby(outcomes) if is_bad]
    assert mean(bursts) == pytest.approx(5, rel=0.07)
    softer = model | {"good_rate": 0.1, "bad_rate": 0.6}
    assert mean(bad(softer, 60_000)) == pytest.approx(0.8 * 0.1 + 0.2 * 0.6, abs=0.015)


def test_frames_of_one_slot_are_lost_independently():
    first, second = (lost({"kind": "bernoulli", "rate": 0.5}, 10_000, index) for index in (0, 1))
    assert mean(a and b for a, b in zip(first, second, strict=True)) == pytest.approx(
        0.25, abs=0.02
    )


@pytest.mark.parametrize(("direction", "on"), [("up", 0.53), ("down", 0.76)])
def test_real_lte_traces(bad, direction, on):
    model = {"kind": "mahimahi", "file": shared_data(f"ATT-LTE-driving-2016.{direction}")}
    assert 1 - mean(bad(model, 12_000)) == pytest.approx(on, abs=0.005)


@pytest.mark.parametrize("slot_ms", [0.1, 0.7, 1, 2.5, 10])
def test_deliveries_match_the_trace_written_out_lap_by_lap(slot_ms):
    rng = random.Random(1)
    for _ in range(20):
        times = sorted([*rng.choices(range(30), k=3), rng.randint(1, 30)])
        laps = (lap * times[-1] + time for lap in range(500) for time in times)
        in_slot = Counter(time // Fraction(str(slot_ms)) for time in laps)
        found = deliveries([time * MILLISECOND for time in times], slot_ms)
        assert list(islice(found, 40)) == [in_slot[i] for i in range(40)]


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("bits", "10\n12\n", "line 2: expected 0 or 1"),
        ("bits", "# nothing\n", "no 0s or 1s"),
        ("mahimahi", "5\n4\n", "line 2: .* cannot go back"),
        ("mahimahi", "1\n5s\n", "line 2: '5s' is not a time"),
        ("mahimahi", "0\n", "at least 1 ms"),
    ],
)
def test_a_bad_trace_is_refused_on_loading(kind, text, message):
    Path("trace").write_text(text)
    with pytest.raises(InputError, match=message):
        build_scenario({"channel": [{"node": 1, "kind": kind, "file": "trace"}]})


RATE = {"kind": "mahimahi", "file": "trace", "room": True}


def test_a_slots_deliveries_can_be_its_room():
    def rooms(*others, **keys):
        channel = [{"node": 1, **model} for model in (RATE, *others)]
        return list(
            islice(NodeConditions(build_scenario({"channel": channel, **keys}), 1).rooms(), 6)
        )

    Path("trace").write_text("1\n1\n9\n25\n25\n40\n")
    Path("steady").write_text("5\n")
    assert rooms() == rooms(capacity="unlimited") == [3, 0, 2, 0, 4, 0]
    assert rooms({"kind": "schedule", "off": [[3, 3]]}) == [3, 0, 0, 0, 4, 0]
    assert rooms(RATE | {"file": "steady"}) == [1, 0, 2, 0, 2, 0]
    assert rooms(injected=[{"kind": "on", "node": 1, "first": 2, "last": 3}]) == [3, 1, 1, 0, 4, 0]
    with pytest.raises(InputError, match=r"loss\[1\].room"):
        lost(RATE, 1)


def test_the_theorem_does_not_cover_a_relay_with_a_rate():
    def unmet(room):
        channel = [{"node": 1, **RATE, "room": room}]
        scenario = build_scenario({"capacity": "unlimited", "channel": channel})
        return set(unmet_conditions(scenario, 1, 20))

    Path("trace").write_text("5\n")  # never OFF
    assert unmet(room=True) - unmet(room=False) == {"capacity is limited"}
