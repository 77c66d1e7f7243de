from itertools import islice
from pathlib import Path

import pytest

from relaynet import build_scenario
from relaynet.core.line import LEFT, RIGHT
from relaynet.scenario import sources
from relaynet.scenario.tables import override
from relaynet.scenario.warnings import warnings_of
from tests.scenario.samples import sample
from tests.support import pattern

LONG_PATTERN = {"traffic": {"left": pattern(*[1] * 1500)}}


def packets(table, flow):
    scenario, sent = build_scenario(table), []
    source = sources.build_source(scenario, flow)
    for slot in range(1, scenario.slots + 1):
        sent += source.payloads(slot, len(sent))
    return sent


@pytest.mark.parametrize(
    ("table", "slots"),
    [
        ({}, 1000),
        (LONG_PATTERN, 1500),
        (sample("csv"), 40),
        (sample("pcap"), 10),
        (sample("pcap") | {"slot_ms": 1}, 96),
        (sample("file"), 3),
        (sample("udp"), None),
    ],
)
def test_slots_default_to_cover_the_traffic(table, slots):
    scenario = build_scenario(table)
    assert (scenario.slots, warnings_of(scenario)) == (slots, [])


@pytest.mark.parametrize(("table", "cut"), [(sample("csv"), "5"), (LONG_PATTERN, "1,461")])
def test_traffic_that_is_cut_off_is_reported(table, cut):
    notes = warnings_of(build_scenario(table | {"slots": 39}))
    assert notes == [f"slots = 39 cuts off {cut} packets of the traffic"]


def test_a_key_that_every_relay_overrides_is_reported():
    table = {"relays": 1, "policy": "never-wait", "relay": {1: {"policy": {}, "cost": 3}}}
    notes = warnings_of(build_scenario(table))
    assert notes == ["policy has no effect: every relay has its own"]
    assert warnings_of(build_scenario(table | {"relays": 2})) == []


@pytest.mark.parametrize(("payload", "sizes"), [(0, {0}), (7, {7}), ([2, 4], {2, 3, 4})])
def test_payload_sizes(payload, sizes):
    assert set(map(len, packets({"payload": payload}, LEFT))) == sizes


def test_a_capture_gives_the_sizes():
    assert [list(map(len, packets(sample("pcap"), flow))) for flow in (LEFT, RIGHT)] == [[38], [48]]


def test_a_file_is_cut_into_its_own_bytes():
    table = {"traffic": {"left": {"kind": "file", "file": "bits", "chunk": 2}}}
    assert (packets(table, LEFT), packets(table, RIGHT)) == ([b"11", b"01", b"\n"], [])


def test_an_edited_trace_is_read_again():
    assert build_scenario(sample("csv")).slots == 40
    Path("counts.csv").write_text("slot,left,right\n7,1,0\n")
    assert build_scenario(sample("csv")).slots == 7


def test_a_flow_depends_on_the_seed_and_its_own_keys_alone():
    def arrivals(changes, flow=LEFT):
        return list(islice(sources.arrivals(build_scenario(override({}, changes)), flow), 200))

    others = {"policy": "never-wait", "relays": 5, "payload": 1, "traffic.right.rate": 0.1}
    assert arrivals(others | sample("faults")) == arrivals({})
    assert arrivals({"seed": 2}) != arrivals({}) != arrivals({}, RIGHT)


def test_a_table_without_packets_gets_a_warning():
    Path("t.csv").write_text("time,flow,size\n")
    scenario = build_scenario({"traffic": {"kind": "csv", "file": "t.csv"}})
    assert warnings_of(scenario) == ["the table of traffic has no packets"]
