"""Which flows a mesh's traffic makes, and when their packets arrive."""

from itertools import islice
from pathlib import Path

import pytest

from relaynet import InputError, build_scenario, load_scenario, simulate
from relaynet.models.traffic import Csv
from relaynet.scenario import sources
from relaynet.scenario.features import has_fixed_traffic
from relaynet.scenario.storing import to_table
from relaynet.scenario.tables import override
from relaynet.scenario.warnings import warnings_of
from tests.scenario.meshes import routes, star

THERE, BACK = {"from": "a", "to": "b"}, {"from": "b", "to": "a"}
POISSON = {"kind": "poisson", "per_second": 200}
UDP = {"kind": "udp", "listen": 5000, "target": 5001}


def packets(scenario, most=5):
    """The tick and the size of each flow's first packets."""
    found = {}
    for number, flow in enumerate(scenario.flows):
        source = sources.build_timed_source(scenario, number)
        ticks = islice(sources.arrival_ticks(scenario, number), most)
        found[flow.name] = [(tick, source.size(n)) for n, tick in enumerate(ticks)]
        assert all(len(source.payload(n)) == size for n, (_, size) in enumerate(found[flow.name]))
    return found


def test_a_capture_makes_a_flow_and_its_reply():
    scenario = build_scenario(star(flow=[THERE | {"name": "call", "traffic": "talk.pcap"}]))
    assert routes(scenario) == {"call": ["a", "hub", "b"], "call-reply": ["b", "hub", "a"]}
    assert packets(scenario) == {"call": [(0, 38)], "call-reply": [(95_000, 48)]}
    assert scenario.slots == 96


def test_a_flow_back_is_the_reply_to_shared_two_way_traffic():
    scenario = build_scenario(star(flow=[THERE, BACK | {"name": "down"}], traffic="talk.pcap"))
    assert packets(scenario) == {"a-to-b": [(0, 38)], "down": [(95_000, 48)]}


def test_flows_that_share_a_source_draw_their_own_packets_under_their_own_names():
    found = packets(build_scenario(star(flow=[THERE, THERE], traffic=POISSON)))
    assert found["a-to-b"] != found["a-to-b-2"]


def test_flows_named_left_and_right_have_the_packets_of_a_line():
    flows = [THERE | {"name": "left"}, BACK | {"name": "right"}]
    line = build_scenario({"radio": "802.11a", "traffic": {"left": POISSON, "right": POISSON}})
    assert packets(build_scenario(star(flow=flows, traffic=POISSON))) == packets(line)


def test_copies_of_a_capture_start_apart_and_are_not_cut_off():
    def starts(seed, **changes):
        keys = star(flow=[], calls=3, traffic="talk.pcap", seed=seed)
        scenario = build_scenario(override(keys, changes))
        ticks = [only[0][0] for only in packets(scenario).values()]
        assert [back - there for there, back in zip(ticks[::2], ticks[1::2], strict=True)] == [
            95_000
        ] * 3
        assert max(ticks) < scenario.slots * 1000
        assert warnings_of(scenario) == []
        assert not has_fixed_traffic(scenario)
        return ticks[::2]

    assert len({*starts(1), *starts(2)}) == 5  # The first call starts at 0.
    assert max(starts(1)) < 10_000 < max(starts(1, **{"mesh.stagger_ms": 500}))


def test_one_table_names_the_flows_of_the_whole_mesh():
    Path("all.csv").write_text("time,flow,size\n0.002,UP,7\n0.001,b-to-a,8\n0.003,up,9\n")
    flows = [THERE | {"name": "up"}, BACK, {"from": "c", "to": "a"}]
    scenario = build_scenario(star(flow=flows, traffic={"kind": "csv", "file": "all.csv"}))
    assert packets(scenario) == {"up": [(2000, 7), (3000, 9)], "b-to-a": [(1000, 8)], "c-to-a": []}
    assert warnings_of(scenario) == ["the table of traffic has no packets for c-to-a"]
    with pytest.raises(InputError, match="line 2: flow must be a-to-b or b-to-a, not 'UP'"):
        build_scenario(star(flow=[THERE, BACK], traffic="all.csv"))


def test_a_table_of_left_and_right_goes_by_name_only_if_the_flows_have_those_names():
    Path("two.csv").write_text("time,flow,size\n0,left,7\n0,right,8\n")
    flows = [THERE | {"name": "right"}, {"from": "c", "to": "a", "name": "left"}]
    named = packets(build_scenario(star(flow=flows, traffic="two.csv")))
    assert named == {"right": [(0, 8)], "left": [(0, 7)]}
    two_way = packets(build_scenario(star(traffic="two.csv")))
    assert two_way == {"a-to-b": [(0, 7)], "b-to-a": [(0, 8)]}


def test_the_default_traffic_suits_the_radio_and_can_be_changed_by_one_key():
    def traffic(**changes):
        scenario = build_scenario(override(star(), changes))
        return scenario.flows[0].model.per_second, scenario.slots

    assert traffic() == (50, 10_000)
    assert traffic(radio="802.15.4") == (1, 200_000)
    assert traffic(**{"traffic.per_second": 7}) == (7, 10_000)


def test_new_traffic_replaces_the_flows_own_and_is_otherwise_refused():
    keys = star(flow=[THERE | {"traffic": POISSON}])
    assert packets(build_scenario(override(keys, {"traffic": "talk.pcap"})))["a-to-b"] == [(0, 38)]
    with pytest.raises(InputError, match=r"every \[\[flow\]\] has traffic of its own"):
        build_scenario(keys | {"traffic": POISSON})


def test_calls_added_to_a_stored_scenario_are_not_silent():
    stored = to_table(build_scenario(star(flow=[THERE | {"traffic": POISSON}])))
    assert all(packets(build_scenario(stored | {"calls": 1})).values())


def test_live_traffic_runs_between_two_nodes_beside_other_flows():
    scenario = build_scenario(star(flow=[{"from": "c", "to": "a"}, THERE | {"traffic": UDP}]))
    assert (sources.live_flows(scenario), scenario.slots, scenario.paced) == ([1, 2], None, True)
    replay = sources.with_live_traffic(scenario, Csv(Path("counts.csv")))
    assert (routes(replay), replay.is_live) == (routes(scenario), False)
    with pytest.raises(InputError, match="live traffic runs between two nodes"):
        build_scenario(star(calls=1, traffic=UDP))


@pytest.mark.slow
def test_a_run_on_a_map_replays_without_the_map_and_can_be_replaced():
    Path("map.csv").write_text("from,to\na,hub\nhub,b\nhub,c\n")
    flows = [THERE | {"traffic": {"kind": "file", "file": "bits", "chunk": 2}}]
    keys = star(mesh="map.csv", flow=flows, calls=2, traffic="talk.pcap", loss=0.2)
    first = simulate(keys, "first").summary
    assert Path("first/received/a-to-b-bits").read_bytes() == Path("bits").read_bytes()
    Path("map.csv").unlink()
    assert simulate(load_scenario("first"), "again").summary["flows"] == first["flows"]
    simulate({"slots": 1, "relays": 1}, "first", force=True)
    assert not Path("first/received").exists()
    assert not Path("first/node-3.jsonl").exists()
