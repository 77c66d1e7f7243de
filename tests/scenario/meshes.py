"""Small random meshes as users write them, with every key of [mesh] and [[flow]]."""

from hypothesis import strategies as st

from relaynet import build_scenario
from tests.core.lines import faults

MESH_KEYS = ("mesh", "flow", "calls")
_NAMES = [["a", "hub", "b", "Köln", "10.0.0.1", 5, "New York"], [40, 3, 0, 17, 8, 9, 1000]]
_SOURCES = [
    {"kind": "poisson", "per_second": 400, "payload": 300},
    {"kind": "pattern", "counts": [2, 0, 1]},
    {"left": {"kind": "bernoulli"}, "right": {"kind": "on-off", "mean_on": 2, "mean_off": 2}},
]


def star(**keys):
    """A hub with three spokes, and a pair of nodes that are out of its reach."""
    links = [["a", "hub"], ["hub", "b"], ["hub", "c"], ["y", "z"]]
    return {"radio": "802.11a", "mesh": {"links": links}, "flow": [{"from": "a", "to": "b"}]} | keys


def routes(scenario):
    names = scenario.topology.names
    return {name: [names[node] for node in nodes] for name, nodes in scenario.topology.routes}


@st.composite
def mesh_keys(draw):
    names = draw(st.permutations(draw(st.sampled_from(_NAMES))))[: draw(st.integers(3, 7))]
    nodes = st.sampled_from(names)
    pairs = st.lists(nodes, min_size=2, max_size=2, unique=True)
    # A tree keeps it connected.
    links = [[name, draw(st.sampled_from(names[:k]))] for k, name in enumerate(names) if k]
    others = draw(st.lists(pairs, max_size=5, unique_by=frozenset))
    others = [pair for pair in others if pair not in links and pair[::-1] not in links]
    links, senses = links + others[1:], others[:1]
    own = st.sampled_from([{}, {"bit_rate": 6e6}, {"loss": 0.3}, {"loss": 0}])
    mesh = {
        "links": [
            draw(st.sampled_from([[a, b], {"from": a, "to": b} | draw(own)])) for a, b in links
        ]
    }
    mesh |= draw(_some(overhear=st.booleans(), senses=st.just(senses), loss=st.just(0.1)))
    mesh |= draw(_some(nodes=st.just(names[::-1]), seed=st.integers(0, 9)))
    flows = [{"from": a, "to": b} for a, b in draw(st.lists(pairs, max_size=3))]
    flows += [{"route": draw(st.sampled_from(links)), "name": "direct"}]
    flows = [flow | draw(_some(traffic=st.sampled_from(_SOURCES))) for flow in flows]
    on_a_link = st.sampled_from(links).map(lambda link: {"from": link[0], "to": link[1]})
    keys = draw(
        _some(
            calls=st.integers(1, 2),
            relay=st.dictionaries(nodes, st.just({"policy": "no-coding"}), max_size=2),
            outage=nodes.map(lambda node: [{"node": node, "off": [[2, 5]]}]),
            channel=st.builds(lambda node, model: [{"node": node} | model], nodes, faults),
            loss=st.builds(lambda link, model: [link | model], on_a_link, faults),
        )
    )
    keys |= {"radio": "802.11a", "slots": 12, "seed": draw(st.integers(0, 99))}
    return keys | {"mesh": mesh, "flow": flows, "policy": {"name": "timeout", "hold": 3}}


def mesh_scenarios():
    return mesh_keys().map(build_scenario)


def _some(**strategies):
    return st.fixed_dictionaries({}, optional=strategies)
