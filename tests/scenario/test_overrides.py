import re
from pathlib import Path

import pytest

from relaynet import InputError, load_scenario
from relaynet.scenario.tables import override, parse_value
from tests.scenario.samples import SAMPLES, sample
from tests.support import relaynet

HALF = {"kind": "bernoulli"}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        ("007", 7),
        (".5", 0.5),
        ("true", True),
        ("[1, 2]", [1, 2]),
        ("{ name = 'a' }", {"name": "a"}),
        ("never-wait", "never-wait"),
        ("'3'", "3"),
        ("1#2.csv", "1#2.csv"),
        ("1\nseed = 2", "1\nseed = 2"),
    ],
)
def test_typed_values(text, value):
    assert (parse_value(text), type(parse_value(text))) == (value, type(value))


@pytest.mark.parametrize(
    ("table", "changes", "result"),
    [
        (
            {},
            {"traffic.left.rate": 0.1},
            {"traffic": {"left": HALF | {"rate": 0.1}, "right": HALF}},
        ),
        (
            {"traffic": {"left": HALF}},
            {"traffic.right.rate": 0.1},
            {"traffic": {"left": HALF, "right": HALF | {"rate": 0.1}}},
        ),
        (
            {},
            {"traffic.file": "a", "traffic.kind": "csv"},
            {"traffic": {"kind": "csv", "file": "a"}},
        ),
        (
            {"policy": {"wait": "left"}},
            {"policy.hold": 2, "policy.name": "timeout"},
            {"policy": {"name": "timeout", "hold": 2}},
        ),
        (
            {"policy": {"wait": "left"}},
            {"policy.name": "primal-dual"},
            {"policy": {"name": "primal-dual", "wait": "left"}},
        ),
        ({"policy": "timeout"}, {"policy.hold": 2}, {"policy": {"name": "timeout", "hold": 2}}),
        (
            {"policy": {"name": "a:B", "kind": 1}},
            {"policy.kind": 2},
            {"policy": {"name": "a:B", "kind": 2}},
        ),
        (
            {"channel": [{"node": 1, "kind": "bits", "file": "a"}]},
            {"channel[1].rate": 0.1, "channel.1.kind": "bernoulli"},
            {"channel": [{"node": 1, "kind": "bernoulli", "rate": 0.1}]},
        ),
        ({"relay": {1: {"cost": 1}}}, {"relay.1.cost": 2}, {"relay": {"1": {"cost": 2}}}),
        ({"payload": (1, 2)}, {"payload.2": 9}, {"payload": [1, 9]}),
    ],
)
def test_overrides(table, changes, result):
    before = repr(table)
    assert override(table, changes) == result
    assert repr(table) == before


@pytest.mark.parametrize(
    ("name", "key", "message"),
    [
        ("line", "seed.x", "seed is not a table"),
        ("line", "policy.", "it has an empty part"),
        ("line", "loss.1.rate", "loss has no entry 1; it is empty"),
        ("faults", "loss.0.rate", "loss has no entry 0; its entries are 1 to 2"),
        ("csv", "traffic.left.rate", "csv traffic drives both flows"),
    ],
)
def test_a_key_that_cannot_be_set(name, key, message):
    with pytest.raises(InputError, match=re.escape(f"cannot set {key}: {message}")):
        override(sample(name), {key: 1})


def test_flags_reach_the_stored_scenario():
    Path("s.toml").write_text(SAMPLES["line"])
    flags = "--relays 3 --slots 5 --seed 9 --cost 4 --capacity unlimited --policy timeout"
    more = "--left-rate .9 --set policy.hold=2 --set relay.3.cost=7 --out run"
    relaynet("simulate", "s.toml", *flags.split(), *more.split())
    stored = load_scenario("run")
    assert (stored.relays, stored.slots, stored.seed, stored.capacity) == (3, 5, 9, "unlimited")
    assert [stored.prices(relay).uncoded for relay in (1, 2, 3)] == [2, 4, 7]
    assert (stored.policy, stored.traffic.left.rate) == ({"name": "timeout", "hold": 2}, 0.9)
