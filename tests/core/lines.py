"""Random lines, and a way to play them."""

from pathlib import Path

import msgpack
from hypothesis import strategies as st

from relaynet import build_scenario
from relaynet.core.radio.settings import STANDARDS
from relaynet.policies import catalog
from relaynet.scenario.nodes import build_line, build_node
from relaynet.scenario.schema import DEFAULT_SLOT_MS
from relaynet.sim.line import run_line

POLICIES = [
    {"name": "primal-dual"},
    {"name": "primal-dual", "wait": "left"},
    {"name": "threshold", "left": 2, "right": 0},
    {"name": "c-threshold"},
    {"name": "never-wait"},
    {"name": "timeout", "hold": 3},
    {"name": "adaptive"},
    {"name": "balanced"},
]
RADIO = {"bit_rate": 250_000, "power_mw": 50, "overhead_us": 400, "coded_header": 4}
rates = st.integers(0, 50).map(lambda percent: percent / 100)
windows = st.lists(st.tuples(st.integers(1, 90), st.integers(0, 15)), min_size=1, max_size=2).map(
    lambda spans: [[first, first + length] for first, length in spans]
)
faults = st.one_of(
    st.fixed_dictionaries({"kind": st.just("bernoulli"), "rate": rates}),
    st.fixed_dictionaries({"kind": st.just("schedule"), "off": windows}),
    st.just({"kind": "gilbert-elliott", "to_bad": 0.1, "to_good": 0.3}),
    st.just({"kind": "periodic", "on": 3, "off": 2}),
)
_TRACE = Path(__file__).parent.parent / "readers" / "inputs" / "link.mahimahi"
channels = faults | st.just({"kind": "mahimahi", "file": str(_TRACE), "room": True})
sources = st.one_of(
    st.sampled_from([0.2, 0.5, 0.9]).map(lambda rate: {"kind": "bernoulli", "rate": rate}),
    st.just({"kind": "on-off", "mean_on": 5, "mean_off": 8}),
    st.lists(st.integers(0, 4), min_size=1, max_size=9).map(
        lambda counts: {"kind": "pattern", "counts": counts, "repeat": True}
    ),
    st.just({"kind": "poisson", "per_second": 40}),
    st.just({"kind": "bernoulli", "rate": 0.4, "payload": [30, 40]}),
)


@st.composite
def scenarios(draw, slots=70):
    relays = draw(st.integers(1, 4))
    nodes = st.integers(0, relays + 1)
    links = [(k, k + 1) for k in range(relays + 1)] + [(k + 1, k) for k in range(relays + 1)]
    effects = st.sampled_from(["drop", "corrupt"])
    keys = {
        "relays": relays,
        "slots": draw(st.integers(slots // 4, slots)),
        "seed": draw(st.integers(0, 999)),
        "cost": draw(st.sampled_from([10, 4.5, 2, 0.5])),
        "coded_cost": draw(st.sampled_from([None, 11])),
        "capacity": draw(st.sampled_from([1, 2, "unlimited"])),
        "payload": [0, 20],
        "policy": draw(st.sampled_from(POLICIES)),
        "traffic": {"left": draw(sources), "right": draw(sources)},
        "channel": [{"node": k, **draw(faults)} for k in draw(st.sets(nodes, max_size=3))],
        "outage": [{"node": k, "off": draw(windows)} for k in draw(st.sets(nodes, max_size=1))],
        "loss": [
            {"from": a, "to": b, "effect": draw(effects), **draw(faults)}
            for a, b in draw(st.lists(st.sampled_from(links), unique=True))
        ],
    }
    return build_scenario({key: value for key, value in keys.items() if value is not None})


@st.composite
def media(draw, relays):
    nodes = list(range(relays + 2))
    extra_turns = st.lists(st.lists(st.sampled_from(nodes), unique=True, max_size=3), max_size=3)
    frame = draw(st.permutations([[node] for node in nodes] + draw(extra_turns)))
    rates = [draw(st.sampled_from([0.2, 0.4, 0.6])) for _ in nodes]
    kinds = ["csma", "csma", "tdma", "aloha", "ideal"]
    tables = [{"kind": "tdma", "frame": frame}, {"kind": "aloha", "rate": rates}]
    return draw(st.sampled_from(kinds + tables))


def real_radio_keys(relays, standard):
    """A strategy for each key of [radio] that the standard takes."""
    if standard == "802.11n":
        own = {"mcs": st.integers(0, 15), "aggregate": st.sampled_from([1, 3, 64])}
        own |= dict.fromkeys(["gather_sources_ms", "gather_relays_ms"], st.sampled_from([0, 0.7]))
        own["aggregate_coded"] = st.booleans()
    else:
        rates = st.sampled_from(STANDARDS[standard].bit_rates)
        own = {"bit_rate": rates | st.lists(rates, min_size=relays + 1, max_size=relays + 1)}
    return (
        own
        | {
            "feedback": st.sampled_from(["free", "none"]),
            "rts": st.booleans() if STANDARDS[standard].has_rts else st.just(False),
            "sense_hops": st.sampled_from([1, 2]),
            "coded_header": st.sampled_from([0, 9]),
        }
        | dict.fromkeys(["power_mw", "receive_mw", "idle_mw"], st.just(100))
    )


@st.composite
def real_radios(draw, relays, standard=None):
    standard = standard or draw(st.sampled_from(list(STANDARDS)))
    keys = real_radio_keys(relays, standard)
    return {"standard": standard} | {key: draw(keys[key]) for key in keys if draw(st.booleans())}


def optional_keys(relays):
    """A strategy for every key of a slotted line. test_shortcuts.py checks that none is missing."""
    nodes = st.integers(0, relays + 1)
    links = st.sampled_from([(k, k + 1) for k in range(relays + 1)]).flatmap(st.permutations)
    policies = st.sampled_from([*POLICIES, {"name": "no-coding"}, {"name": "no-coding"}])
    spans = st.tuples(st.integers(1, 30), st.integers(0, 9)).map(
        lambda span: {"first": span[0], "last": sum(span)}
    )
    injections = st.builds(
        lambda kind, link, span: (
            {"kind": kind, "node": link[0], **span}
            | ({} if kind in ("off", "on") else {"from": link[1], "rate": 0.5})
        ),
        st.sampled_from(["off", "on", "loss", "corruption"]),
        links,
        spans,
    )
    losses = st.builds(
        lambda link, effect, model: {"from": link[0], "to": link[1], "effect": effect, **model},
        links,
        st.sampled_from(["drop", "corrupt"]),
        faults,
    )
    of_a_relay = {
        "cost": st.sampled_from([10, 4.5, 2, 0.5]),
        "coded_cost": st.sampled_from([11, 3]),
        "policy": policies,
        "buffer": st.integers(1, 4),
    }
    return of_a_relay | {
        "format": st.just(1),
        "seed": st.integers(0, 999),
        "capacity": st.sampled_from([1, 2, "unlimited"]),
        "payload": st.sampled_from([0, [0, 20]]),
        "slot_ms": st.sampled_from([1, 20]),
        "paced": st.booleans(),
        "drain_limit": st.sampled_from([10, 14, 60]),
        "relay": st.dictionaries(
            st.integers(1, relays).map(str), st.fixed_dictionaries({}, optional=of_a_relay)
        ),
        "traffic": st.fixed_dictionaries({"left": sources, "right": sources}),
        "channel": st.lists(st.builds(lambda k, f: {"node": k, **f}, nodes, channels), max_size=2),
        "loss": st.lists(losses, max_size=4),
        "outage": st.lists(st.fixed_dictionaries({"node": nodes, "off": windows}), max_size=1),
        "injected": st.lists(injections, max_size=2),
        "mac": media(relays),
        "radio": st.just(RADIO),
    }


@st.composite
def any_scenario(draw, always=(), never=(), slots=40):
    relays = draw(st.integers(1, 4))
    strategies = optional_keys(relays)
    keys = {
        key: draw(strategy)
        for key, strategy in strategies.items()
        if key in always or (key not in never and draw(st.booleans()))
    }
    length = draw(st.integers(1, slots))
    seconds = length * keys.get("slot_ms", DEFAULT_SLOT_MS) / 1000
    keys |= draw(st.sampled_from([{"slots": length}, {"seconds": seconds}]))
    return build_scenario({"relays": relays} | keys)


def play(scenario):
    """Return the nodes at the end, and each one's steps."""
    nodes = build_line(scenario)
    history = {node.id: [] for node in nodes}
    for steps in run_line(nodes):
        for node, step in steps:
            history[node].append(step)
    return nodes, list(history.values())


def restored(scenario, node):
    """A new node from the snapshots of this one and of its policy."""
    fresh = build_node(scenario, node.id)
    fresh.restore(msgpack.unpackb(msgpack.packb(node.snapshot()), strict_map_key=False))
    if scenario.standard:
        saved = map(catalog.snapshot, node.policies)
        fresh.policies = list(map(catalog.restore, fresh.policies, saved))
    elif node.id in scenario.relay_ids:
        policy = catalog.snapshot(node.scheduler.policy)
        fresh.scheduler.policy = catalog.restore(fresh.scheduler.policy, policy)
    return fresh
