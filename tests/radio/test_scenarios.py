"""The keys of a real radio: their defaults, what is refused, and storing them."""

import tomllib

import pytest
import tomli_w
from hypothesis import given, settings
from msgspec.structs import asdict

from relaynet import InputError, build_scenario, load_scenario, simulate
from relaynet.scenario.given import as_written
from relaynet.scenario.storing import to_table
from relaynet.scenario.tables import override
from tests.radio.bench import WIFI, WPAN
from tests.radio.lines import radio_scenarios
from tests.support import ROOT

MAHIMAHI = {"kind": "mahimahi", "file": ROOT / "tests" / "readers" / "inputs" / "link.mahimahi"}
SLOTTED = {"bit_rate": 1e6, "power_mw": 1}


def wifi(**keys):
    return {"radio": {"standard": WIFI, **keys}}


def wpan(**keys):
    return {"radio": {"standard": WPAN, **keys}}


@pytest.mark.parametrize(("name", "rate", "header"), [(WIFI, 24e6, 36), (WPAN, 250e3, 4)])
def test_the_defaults(name, rate, header):
    scenario = build_scenario({"radio": name})
    wanted = {"bit_rate": rate, "rts": False, "sense_hops": 2, "coded_header": header}
    assert asdict(scenario.radio).items() >= wanted.items()
    assert min(scenario.radio.power_mw, scenario.radio.receive_mw, scenario.radio.idle_mw) > 0
    assert scenario.slot_ms == 1


def test_none_from_python_means_the_default():
    keys = wifi(sense_hops=None, idle_mw=None) | {"slot_ms": None, "mac": None}
    assert build_scenario(keys) == build_scenario(wifi())


def test_a_radio_without_a_standard_leaves_the_medium_slotted():
    scenario = build_scenario({"radio": SLOTTED, "capacity": 2, "mac": "csma"})
    assert (scenario.standard, scenario.slot_length_ms) == (None, 10)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"radio": "802.11g"}, "or 802.15.4, got '802.11g'"),
        (wifi() | {"mac": "ideal"}, "mac: 802.11a has a MAC of its own"),
        (wpan() | {"capacity": 1}, "capacity: 802.15.4 sends as many"),
        (wifi(overhead_us=0), "radio.overhead_us: 802.11a has preambles"),
        (wifi(bit_rate=11e6), "802.11a has no rate of 11,000,000 bits a second; it has 6e6, 9e6"),
        (wifi(bit_rate=[6e6, 6e6, 6e6, 54]), "802.11a has no rate of 54 bits"),
        (wpan(bit_rate=6e6), "802.15.4 has no rate of 6,000,000 bits a second; it has 250_000"),
        (wifi(bit_rate=[6e6] * 3), "one for each of the 4 links, got 3"),
        (wifi(bit_rate=[6e6] * 5), "one for each of the 4 links, got 5"),
        (wpan(rts=True), "radio.rts: 802.15.4 has no RTS"),
        (wifi(sense_hops=3), "radio.sense_hops: expected a whole number <= 2"),
        (wpan(coded_header=116), "radio.coded_header: it must be less than the 116 bytes"),
        (wifi() | {"slot_ms": 0.0105}, "a slot is a whole number of microseconds"),
        (wifi() | {"channel": [{"node": 1, "room": True, **MAHIMAHI}]}, "channel[1].room: 802.11a"),
        ({"radio": SLOTTED | {"rts": False}}, "radio.rts: this key needs radio.standard"),
        ({"radio": SLOTTED | {"idle_mw": 1}}, "radio.idle_mw: this key needs radio.standard"),
        ({"radio": SLOTTED | {"bit_rate": [1, 2, 3, 4]}}, "radio.bit_rate: a list needs"),
        ({"seconds": 1, "slots": 100}, "seconds: give either this key or `slots`"),
        ({"seconds": 1e11}, "seconds: that is over the limit"),
        ({"seconds": 0}, "seconds: expected a number > 0"),
        (
            {"seconds": 0.01, "traffic": {"left": {"kind": "file", "file": __file__, "chunk": 9}}},
            "seconds: the files need",
        ),
        (
            {"slot_ms": 1000, "traffic": {"left": {"kind": "poisson", "per_second": 1e6}}},
            "traffic.left.per_second: that is over the limit",
        ),
        (
            {"traffic": {"right": {"kind": "bernoulli", "payload": [9, 1]}}},
            "traffic.right.payload: write the range as [smallest, largest]",
        ),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError) as error:
        build_scenario(keys)
    assert words in str(error.value)


def test_overriding_slots_or_seconds_replaces_the_other():
    assert build_scenario(override({"slots": 5}, {"seconds": 1})).slots == 100
    assert build_scenario(override({"seconds": 1}, {"slots": 5})).slots == 5


def test_another_standard_brings_its_own_defaults():
    table = as_written(build_scenario(wifi(sense_hops=1)), for_other_relays=False)
    changed = build_scenario(override(table, {"radio.standard": WPAN}))
    assert changed == build_scenario(wpan(sense_hops=1))


@settings(max_examples=10)
@given(radio_scenarios())
def test_a_scenario_survives_being_stored(scenario):
    assert build_scenario(tomllib.loads(tomli_w.dumps(to_table(scenario)))) == scenario
    assert build_scenario(as_written(scenario, for_other_relays=False)) == scenario


@pytest.mark.parametrize("radio", [wifi(bit_rate=[6e6, 54e6], rts=True), wpan(), {}])
def test_a_run_directory_replays_to_the_same_run(radio):
    source = {"kind": "poisson", "per_second": 150, "payload": [100, 130]}
    keys = {"relays": 1, "seconds": 0.05, "traffic": {"left": source, "right": source}} | radio
    first, again = simulate(keys, "first"), simulate("first", "again")
    assert load_scenario("first").seconds == 0.05
    assert first.summary["delivered"] > 5
    assert (first.relays, first.flows) == (again.relays, again.flows)
    assert list(first.log(1)) == list(again.log(1))


@pytest.mark.parametrize(("keys", "slot_ms"), [({}, 10), ({"radio": "802.11a"}, 1)])
def test_a_run_replays_on_another_radio_at_the_same_pace(keys, slot_ms):
    simulate({"relays": 1, "slots": 3} | keys, "run")
    replay = load_scenario("run", {"radio.standard": "802.15.4"})
    assert (replay.radio.bit_rate, replay.slot_ms, replay.slots) == (250_000, slot_ms, 3)
