"""Random lines on the real radios. They are short: a few dozen packets at the most."""

from hypothesis import strategies as st

from relaynet import build_scenario
from tests.core.lines import POLICIES, faults, optional_keys, real_radios

_POLICIES = [
    *POLICIES,
    {"name": "no-coding"},
    {"name": "forecast"},
    {"name": "random-timeout"},
]
# Slots of about one frame and of several, so that lines are both crowded and quiet.
_SLOT_MS = {"802.11a": [0.1, 0.25, 1], "802.15.4": [1, 4, 15]}
# The last size of each is split at its source.
_PAYLOADS = {"802.11a": [0, [0, 200], 1000, [2200, 2400]], "802.15.4": [0, [0, 20], 100, [90, 240]]}

for table in (_SLOT_MS, _PAYLOADS):
    table["802.11n"] = table["802.11a"]


def _sources(slot_ms, payloads):
    kinds = st.one_of(
        st.sampled_from([0.2, 0.6]).map(lambda rate: {"kind": "bernoulli", "rate": rate}),
        st.sampled_from([300, 800]).map(lambda n: {"kind": "poisson", "per_second": n / slot_ms}),
        st.lists(st.integers(0, 3), min_size=1, max_size=8).map(
            lambda counts: {"kind": "pattern", "counts": counts}
        ),
    )
    return st.builds(lambda kind, payload: kind | {"payload": payload}, kinds, payloads)


@st.composite
def radio_keys(draw, slots=16, standard=None, never=()):
    """The keys of a scenario, without any in `never`. Only a small `drain_limit` gets it stuck."""
    relays = draw(st.integers(1, 3))
    radio = draw(real_radios(relays, standard))
    slot_ms = draw(st.sampled_from(_SLOT_MS[radio["standard"]]))
    sources = _sources(slot_ms, st.sampled_from(_PAYLOADS[radio["standard"]]))
    keys = {
        "relays": relays,
        "radio": radio,
        "slot_ms": slot_ms,
        "slots": draw(st.integers(slots // 4, slots)),
        "seed": draw(st.integers(0, 999)),
        "policy": draw(st.sampled_from(_POLICIES)),
        "traffic": {"left": draw(sources), "right": draw(sources)},
    }
    shared = ("cost", "coded_cost", "buffer", "relay", "loss", "outage", "injected", "drain_limit")
    optional = {key: optional_keys(relays)[key] for key in shared}
    channels = st.builds(lambda k, fault: {"node": k, **fault}, st.integers(0, relays + 1), faults)
    optional["channel"] = st.lists(channels, max_size=2)
    for key, strategy in optional.items():
        if key not in never and draw(st.booleans()):
            keys[key] = draw(strategy)
    return keys


def radio_scenarios(slots=16, standard=None, never=()):
    return radio_keys(slots, standard, never).map(build_scenario)
