"""Given the same random numbers, the station sends the oracle's frames at the oracle's ticks."""

import random
from functools import partial

import pytest

from relaynet import build_scenario
from relaynet.core.radio.settings import STANDARDS
from relaynet.models.streams import Stream
from relaynet.scenario.conditions import StationConditions
from relaynet.scenario.nodes import build_line
from relaynet.scenario.policies import build_policy
from relaynet.sim.line import run_line
from tests.radio import oracle
from tools.ns3.driver import packets
from tools.ns3.measuring import run_relaynet

SHAPES = [
    None,  # a line
    {"shape": "x"},
    {"shape": "cross"},
    {"shape": "wheel", "size": 6},
    {"shape": "ring", "size": 7},
    {"shape": "grid", "size": 3},
    {"shape": "random", "size": 9},
]
TWO_QUEUE_POLICIES = [
    {"name": "primal-dual"},
    {"name": "threshold", "left": 2, "right": 1},
    {"name": "balanced"},
    {"name": "adaptive"},
]
RATES = STANDARDS["802.11a"].bit_rates


def draw_radio(rng, standard):
    radio = {
        "standard": standard,
        "sense_hops": rng.choice([1, 2]),
        "feedback": rng.choice(["free", "none"]),
        "rts": standard != "802.15.4" and rng.random() < 0.3,
    }
    if standard == "802.11a":
        radio["bit_rate"] = rng.choice(RATES)
    if standard == "802.11n":
        radio |= {
            "mcs": rng.randrange(16),
            "aggregate": rng.choice([1, 3, 8, 64]),
            "aggregate_coded": rng.random() < 0.7,
            "gather_sources_ms": rng.choice([0, 0, 0.7, 4]),
            "gather_relays_ms": rng.choice([0, 0, 0.7, 4]),
        }
    return radio


def draw_network(rng, shape, radio):
    """The keys of the graph, and its flows' routes. Links may have their own rate or loss."""
    if shape is None:
        keys = {"relays": rng.randint(1, 4)}
    else:
        calls = {"calls": rng.randint(1, 4)} if shape["shape"] == "random" else {}
        keys = {"mesh": shape | {"seed": rng.randrange(999)}} | calls
    topology = build_scenario(keys | {"radio": radio}).topology
    if shape:
        links = [{"from": a, "to": b} for a, b in topology.links]
        if radio["standard"] == "802.11a" and rng.random() < 0.5:
            links = [link | {"bit_rate": rng.choice(RATES)} for link in links]
        rng.choice(links)["loss"] = rng.choice([0, 0, 0.6])
        keys = {"mesh": {"links": links, "overhear": rng.random() < 0.75}}
    return keys, [route.nodes for route in topology.routes]


def draw_scenario(seed, crossings):
    """Its packets make about that many `crossings` of a link, at a light load or an overload."""
    rng = random.Random(seed)
    standard = list(STANDARDS)[seed % 3]
    radio = draw_radio(rng, standard)
    keys, routes = draw_network(rng, SHAPES[seed % len(SHAPES)], radio)
    if standard == "802.15.4":
        frame_ms, payloads = 4, [20, [0, 100], [90, 130]]
    else:
        frame_ms, payloads = 0.4, [60, [0, 1500], 1500, [2200, 2300]]
    load = rng.choice([0.2, 0.6, 1.5, 5])
    per_second = 1000 * load / frame_ms / sum(len(route) - 1 for route in routes)
    sources = [
        {"kind": "poisson", "per_second": per_second, "payload": rng.choice(payloads)}
        for _ in routes
    ]
    if "mesh" in keys:
        keys["flow"] = [{"route": r, "traffic": s} for r, s in zip(routes, sources, strict=True)]
    else:
        keys["traffic"] = {"left": sources[0], "right": sources[1]}
    policies = [{"name": "no-coding"}, {"name": "never-wait"}]
    policies += [{"name": "timeout", "hold": hold} for hold in (2, 30)]
    policies += rng.sample(TWO_QUEUE_POLICIES, 2)
    return build_scenario(
        keys
        | {"radio": radio, "seed": seed, "policy": rng.choice(policies), "drain_limit": 10**9}
        | {"slot_ms": frame_ms, "slots": round(crossings / load), "loss": rng.choice([0, 0, 0.15])}
        | rng.choice([{}, {"buffer": 2}, {"buffer": 16}])
    )


def run_oracle(scenario):
    topology, radio, name = scenario.topology, scenario.radio, scenario.policy["name"]
    size, links = len(topology.names), list(topology.links)
    has_two_queues = name not in ("no-coding", "never-wait", "timeout")
    mesh = oracle.Mesh(
        size=size,
        links=links,
        senses=oracle.two_hops(size, links) if radio.sense_hops == 2 else [],
        routes=[route.nodes for route in topology.routes],
        drain_at=scenario.last_slot * scenario.slot_ticks,
        standard=radio.standard,
        link_mbps={pair: rate // 10**6 for pair, rate in topology.links.items()},
        mcs=radio.mcs,
        aggregate=radio.aggregate or 1,
        aggregate_coded=radio.aggregate_coded is not False,
        rts=radio.rts,
        feedback=radio.feedback,
        coded_header=radio.coded_header,
        buffer=scenario.buffer,
        overhear=topology.overhear,
        coding=name != "no-coding",
        hold=scenario.policy.get("hold", 0) * scenario.slot_ticks,
        gather_sources=round(1000 * (radio.gather_sources_ms or 0)),
        gather_relays=round(1000 * (radio.gather_relays_ms or 0)),
        policy=partial(instance_of_policy, scenario) if has_two_queues else None,
        slot=scenario.slot_ticks,
        cost=scenario.cost,
    )
    worlds = {node: StationConditions(scenario, node) for node in scenario.node_ids}

    def uniforms(node):
        return Stream(scenario.seed, f"radio/{node}").uniforms()

    def is_lost(node, sender, tick):
        slot, index = divmod(tick, scenario.slot_ticks)
        return node in worlds and worlds[node].loss_cause(sender, slot + 1, index)

    return oracle.simulate(mesh, packets(scenario), uniforms, is_lost)


def instance_of_policy(scenario, relay, instance):
    return build_policy(scenario, relay, instance=instance)


def frames_of_stations(scenario):
    """In the form of the oracle's `aired`, with each one's sender after its tick."""
    for steps in run_line(build_line(scenario)):
        for node, step in steps:
            if step.message and (frame := step.message.frame):
                ids = tuple((h.flow, h.seq) for s in frame.subframes or () for h in s.headers)
                yield step.message.tick, node, frame.kind, frame.to, frame.end, ids


def assert_equals_oracle(scenario):
    nodes = run_oracle(scenario)
    frames = sorted((tick, node.id, *rest) for node in nodes for tick, *rest in node.aired)
    for ours, theirs in zip(sorted(frames_of_stations(scenario)), frames, strict=True):
        assert ours == theirs
    # This runs lean stations. They round a long delay up only for percentiles.
    assert run_relaynet(scenario)._asdict() == pytest.approx(oracle.counts(nodes), rel=1e-3)
    return frames


@pytest.mark.parametrize("seed", range(7))
def test_a_short_run_equals_the_oracle(seed):
    assert len(assert_equals_oracle(draw_scenario(seed, crossings=80))) > 20


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(7, 70))
def test_a_longer_run_equals_the_oracle(seed):
    assert len(assert_equals_oracle(draw_scenario(seed, crossings=300))) > 50
