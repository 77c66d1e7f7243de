"""A mesh's graph, routes and faults."""

import math
from itertools import pairwise

import networkx
import pytest
from hypothesis import given, settings
from msgspec.structs import replace

from relaynet import InputError, build_scenario, simulate, sweep
from relaynet.core.mates import Mates
from relaynet.scenario.mesh.places import places
from relaynet.scenario.mesh.seeding import with_seed
from relaynet.scenario.storing import fingerprint, to_table
from relaynet.scenario.tables import override
from relaynet.scenario.warnings import warnings_of
from tests.scenario.meshes import mesh_scenarios, routes, star
from tests.scenario.samples import stored_and_read


def shaped(mesh, **keys):
    return build_scenario({"radio": "802.11a", "mesh": mesh} | keys)


def test_only_the_nodes_on_a_route_take_part():
    scenario = build_scenario(star())
    assert scenario.topology.names == dict(enumerate(["a", "hub", "b", "c", "y", "z"]))
    assert (scenario.node_ids, scenario.relay_ids, scenario.relays) == ((0, 1, 2), (1,), 1)


def test_whole_numbers_are_the_nodes_numbers_unless_they_are_too_large_for_an_address():
    def numbers(last):
        return shaped({"links": [[last, "7"], [7, 2]]}, calls=1).topology.names

    assert numbers(40) == {2: "2", 7: "7", 40: "40"}
    assert numbers(112233445566) == {0: "2", 1: "7", 2: "112233445566"}


def test_a_route_starts_from_the_lower_end_so_that_its_reply_shares_it():
    # From 5 the lowest neighbour is 3, which would give the other way round the ring.
    links = list(pairwise([0, 1, 4, 5, 3, 2, 0]))
    flows = [{"from": 5, "to": 0}, {"from": 0, "to": 5}]
    found = routes(shaped({"links": links}, flow=flows))
    assert found == {"5-to-0": list("5410"), "0-to-5": list("0145")}


def test_nodes_sense_each_other_through_a_neighbour_that_takes_no_part():
    links = [["a", "b"], ["b", "idle"], ["idle", "c"], ["c", "d"]]
    flows = [{"from": "a", "to": "b"}, {"from": "c", "to": "d"}]

    def listeners_of_b(mesh, **keys):
        topology = shaped({"links": links} | mesh, flow=flows, **keys).topology
        return [topology.names[node] for node in topology.listeners[1]]

    assert listeners_of_b({}) == ["a", "c"]
    assert listeners_of_b({}, radio={"standard": "802.11a", "sense_hops": 1}) == ["a"]
    assert listeners_of_b({"senses": []}) == ["a"]
    assert listeners_of_b({"senses": [["d", "b"]]}) == ["a", "d"]


def test_a_links_own_rate_and_loss_replace_those_of_the_mesh():
    links = [{"from": "a", "to": "b", "bit_rate": 6e6, "loss": 0.3}, ["b", "c"]]
    links += [{"from": "c", "to": "d", "loss": 0}, ["d", "idle"]]
    scenario = shaped({"links": links}, flow=[{"from": "a", "to": "d"}], loss=0.1)
    assert [scenario.topology.rate(k + 1, k) for k in range(3)] == [6e6, 24e6, 24e6]
    losses = {(x.sender, x.receiver): x.model.rate for x in scenario.loss}
    assert losses == {(0, 1): 0.3, (1, 0): 0.3, (1, 2): 0.1, (2, 1): 0.1}


def test_faults_are_named_in_a_file_and_numbered_in_the_scenario():
    keys = {
        "relay": {"hub": {"buffer": 3}},
        "outage": [{"node": "b", "off": [[1, 2]]}],
        "injected": [{"kind": "loss", "node": "hub", "first": 1, "from": "a", "rate": 0.5}],
    }
    scenario = build_scenario(star(**keys))
    assert (scenario.buffer_of(1), scenario.outage[0].node) == (3, 2)
    assert (scenario.injected[0].node, scenario.injected[0].sender) == (1, 0)
    assert to_table(scenario).items() >= keys.items()


@pytest.mark.parametrize(
    ("mesh", "nodes", "links", "flows", "coders"),
    [
        ("x", 5, 6, 2, 0),
        ({"shape": "x", "overhear": True}, 5, 6, 2, 1),
        ("cross", 5, 8, 4, 1),
        ("wheel:8", 9, 32, 8, 1),
        ("ring", 8, 8, 4, 5),
        ("grid", 16, 24, 16, 12),
        ("Grid:2x3", 6, 7, 4, 2),
        ("tree:7", 7, 6, 4, 0),
    ],
)
def test_each_shape_comes_with_its_usual_flows(mesh, nodes, links, flows, coders):
    topology = shaped(mesh).topology
    mates = Mates(topology, topology.relay_ids)
    assert (len(topology.names), len(topology.links), len(topology.routes)) == (nodes, links, flows)
    assert sum(map(mates.can_code, topology.relay_ids)) == coders


@pytest.mark.parametrize("seed", range(5))
def test_a_random_mesh_is_connected(seed):
    graph = networkx.Graph(list(shaped("random:30", seed=seed).topology.links))
    assert len(graph) == 30
    assert networkx.is_connected(graph)


def test_what_is_drawn_never_changes_since_stored_runs_draw_it_again():
    assert routes(shaped("random", calls=1)) == {
        "1-to-7": list("1437"),
        "7-to-1": list("7341"),
    }


def test_calls_need_a_relay_keep_to_the_largest_island_and_use_every_pair_before_any_twice():
    def pairs(calls):
        found = routes(build_scenario(star(flow=[], calls=calls))).values()
        return ["".join(sorted(route[::2])) for route in found][::2]

    assert sorted(pairs(3)) == sorted(pairs(6)[3:]) == ["ab", "ac", "bc"]
    assert pairs(6)[:2] == pairs(2)


def test_the_seed_draws_the_mesh_unless_the_mesh_has_its_own():
    first, second = (shaped("random", seed=seed, loss=0.1) for seed in (1, 2))
    assert routes(first) != routes(second)
    assert with_seed(first, 2) == second
    compared = replace(first, seed=2)
    assert routes(compared) == routes(stored_and_read(compared)) == routes(first)
    pinned = shaped({"shape": "random", "seed": 1}, seed=2)
    assert routes(pinned) == routes(with_seed(pinned, 3)) == routes(first)


@pytest.mark.slow
def test_each_row_of_a_sweep_over_meshes_is_the_run_of_its_seed():
    keys = {"radio": "802.11a", "mesh": "ring", "seconds": 0.2, "loss": 0.1}
    rows = sweep(keys, {"mesh": ["random:9", "grid:3"], "calls": [1, 3]}, seeds=2)
    assert len(rows) == 8
    for n, row in enumerate(rows[1::2]):
        point = {name: row[name] for name in ("mesh", "calls", "seed")}
        flows = simulate(keys | point, f"run{n}").summary["flows"].values()
        assert sum(flow["delivered"] for flow in flows) == row["delivered"] > 0


def test_setting_another_graph_keeps_the_other_keys_of_the_mesh():
    keys = {"mesh": {"shape": "wheel", "size": 8, "overhear": True}}
    assert override(keys, {"mesh": "ring"}) == {"mesh": {"shape": "ring", "overhear": True}}
    assert override(keys, {"mesh.file": "m"}) == {"mesh": {"file": "m", "overhear": True}}
    assert override({"mesh": "ring"}, {"mesh.size": 5}) == {"mesh": {"shape": "ring", "size": 5}}
    assert override({"relays": 2}, {"mesh": "grid:2x3"}) == {
        "mesh": {"shape": "grid", "size": [2, 3]}
    }


def test_quotes_let_a_key_name_a_relay_with_dots():
    keys = {"relay": {"10.0.0.1": {"policy": {"name": "timeout", "hold": 3}}}}
    changed = override(keys, {'relay."10.0.0.1".policy.name': "no-coding"})
    assert changed == {"relay": {"10.0.0.1": {"policy": {"name": "no-coding"}}}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"radio": None}, "mesh: the slotted media are only for a line"),
        ({"relays": 2}, "relays: that key is for a line"),
        ({"mesh": None}, "flow: this key needs a [mesh]"),
        ({"overhear": True}, "that key belongs in [mesh]"),
        ({"mesh.drawn_with": 1}, "unknown key mesh.drawn_with"),
        ({"flow": []}, "the mesh has no flows"),
        ({"flow.1.to": "z"}, "flow[1]: there is no route from a to z"),
        ({"flow.1.to": "Hub"}, "flow[1].to: there is no node 'Hub'; did you mean 'hub'?"),
        ({"flow.1.to": "a"}, "flow[1]: a flow from a to a is a loop"),
        ({"flow.1.to": None}, "flow[1]: give `from` and `to`, or a `route`"),
        ({"flow.1.route": ["a", "hub", "c", "hub", "b"]}, "loop, since it comes back to hub"),
        ({"flow.1.route": ["a", "b"]}, "flow[1].route: a and b have no link"),
        ({"flow.1.route": ["a", "hub", "c"]}, "flow[1].to: the route goes to c, not b"),
        ({"flow.1.name": "../up"}, "flow[1].name: expected a name of letters"),
        ({"flow": [{"route": ["y", "z"], "name": n} for n in "Aa"]}, "two flows are named a"),
        ({"mesh.links": [["a", "a"]]}, "mesh.links[1]: both ends are node a"),
        ({"mesh.links": [["a", "b\x1b"]]}, "printable characters"),
        ({"mesh.links.4": {"from": "b", "to": "hub", "loss": 1}}, "already have a link"),
        ({"mesh.links.4": {"from": "y", "to": "z", "bit_rate": 6}}, "did you mean 6e6?"),
        ({"mesh.senses": [["hub", "a"]]}, "mesh.senses[1]: hub and a have a link"),
        ({"radio.bit_rate": [6e6, 6e6]}, "a list is for a line"),
        ({"mesh": {"shape": "x", "links": [[1, 2]]}}, "give exactly one of"),
        ({"mesh": "star"}, "the shapes are x, cross"),
        ({"mesh": "wheel:5"}, "an even number of spokes"),
        ({"mesh": "ring:3x3"}, "takes one number, from 4 to"),
        ({"mesh": "grid:200"}, "at most 20,000 nodes"),
        ({"mesh": "ring:2100", "flow": []}, "nodes on its routes are over the limit of 1,000"),
        ({"mesh": "tree:2100", "flow": []}, "1,050 flows are over the limit of 1,000"),
        ({"relay.q.cost": 1}, "relay.q: there is no node 'q'; they are a, hub, b"),
        ({"outage": [{"node": 1, "off": []}]}, "outage[1].node: there is no node 1"),
        ({"loss": [{"from": "a", "to": "b", "kind": "bernoulli", "rate": 1}]}, "a and b are not"),
        ({"radio.mcs": 3}, "radio.mcs: only 802.11n has this key"),
        ({"radio": "802.11n", "radio.bit_rate": 6e6}, "takes its rate from `mcs`"),
        ({"radio": "802.11n", "radio.mcs": 16}, "radio.mcs: expected a whole number <= 15"),
        ({"radio": {"feedback": "none"}}, "radio.feedback: this key needs radio.standard"),
    ],
)
def test_a_bad_mesh_gets_an_error_that_names_the_cause(changes, message):
    with pytest.raises(InputError) as error:
        build_scenario(override(star(), changes))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"mesh": "x", "flow": []}, "no relay here can code without overhearing"),
        ({"outage": [{"node": "c", "off": []}]}, "outage[1] has no effect: node c is on no route"),
        ({"relay.a.cost": 1}, "relay.a: node a relays no flow"),
        ({"mesh.seed": 3}, "mesh.seed has no effect"),
    ],
)
def test_a_key_that_does_nothing_gets_a_warning(changes, warning):
    assert warnings_of(build_scenario(star())) == []
    (found,) = warnings_of(build_scenario(override(star(), changes)))
    assert found.startswith(warning)


@pytest.mark.parametrize(("mcs", "mbps"), [(None, 65), (0, 6.5), (4, 39), (8, 13), (15, 130)])
def test_every_link_of_802_11n_has_the_rate_of_the_mcs(mcs, mbps):
    scenario = shaped("cross", radio={"standard": "802.11n", "mcs": mcs})
    assert set(scenario.topology.links.values()) == {mbps * 1e6}


def test_free_feedback_is_the_default_and_is_not_stored():
    default, free = (
        build_scenario({"radio": {"standard": "802.11a", "feedback": word}})
        for word in (None, "free")
    )
    assert default.radio.feedback == "free"
    assert "feedback" not in to_table(default)["radio"]
    assert fingerprint(default) == fingerprint(free)


def test_a_picture_keeps_given_places_and_puts_the_rest_near_their_neighbours():
    keys = star()
    given_places = {"a": (0, 0), "hub": (50, 10), "b": (100, 0)}
    keys["mesh"]["nodes"] = [{"name": k, "x": x, "y": y} for k, (x, y) in given_places.items()]
    found = places(build_scenario(keys))
    assert 0 < math.dist(found.pop(3), found[1]) < 10
    assert found == dict(enumerate(given_places.values()))


@pytest.mark.slow
def test_islands_without_places_are_laid_out_flat_and_side_by_side():
    found = places(build_scenario(star(flow=[{"from": "a", "to": "b"}, {"route": ["y", "z"]}])))
    assert found[0][1] == pytest.approx(found[2][1], abs=0.01)
    assert max(found[node][0] for node in range(4)) < min(found[4][0], found[5][0])


@pytest.mark.slow
@settings(max_examples=30)
@given(mesh_scenarios())
def test_any_mesh_reads_back_equal_and_its_routes_are_shortest(scenario):
    assert stored_and_read(scenario) == scenario
    graph = networkx.Graph(list(scenario.topology.links))
    for _, nodes in scenario.topology.routes:
        assert networkx.is_simple_path(graph, nodes)
        assert len(nodes) == 1 + networkx.shortest_path_length(graph, nodes[0], nodes[-1])
