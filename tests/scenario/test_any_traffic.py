"""Any traffic on any scenario, and scenarios as people type them."""

import json
from pathlib import Path

import numpy as np
import pytest

from relaynet import InputError, build_scenario, compare, load_scenario
from relaynet.readers import link_traces
from relaynet.scenario import sources
from tests.readers.captures import A, B, ipv4, pcap, udp
from tests.support import pattern, relaynet

C, D = "192.0.2.3", "192.0.2.4"
OLD = "relays = 1\nslots = 5\npayload = 900\nslot_ms = 2\n[traffic.left]\nkind = 'bernoulli'\n"


def capture(*routes):
    """A packet every 10 ms. The first has 100 bytes, and each one after it one more."""
    packets = [ipv4(a, b, udp(7, 7, 72 + n)) for n, (a, b) in enumerate(routes)]
    Path("call").write_bytes(pcap([(10_000 * n, packet) for n, packet in enumerate(packets)]))


@pytest.fixture
def old():
    Path("elsewhere").mkdir()
    Path("elsewhere/old.toml").write_text(OLD)
    return "elsewhere/old.toml"


def test_a_capture_takes_the_place_of_the_traffic_with_its_length_and_sizes(old):
    capture((A, B), (B, A), (A, B))
    scenario = load_scenario(old, {"traffic": "../call"})
    assert (scenario.slots, scenario.payload, scenario.relays) == (11, None, 1)
    assert sources.trace_of(scenario).sizes == ([100, 102], [101])
    assert load_scenario(old, {"slots": 3, "traffic": "../call"}).slots == 3


def test_a_length_in_seconds_goes_with_the_old_traffic():
    capture((A, B), (B, A), (A, B))
    Path("s.toml").write_text("seconds = 5\n")
    assert load_scenario("s.toml", {"traffic": "call"}).slots == 3


def test_a_table_of_counts_keeps_the_payload(old):
    Path("elsewhere/t.csv").write_text("A title\nSlot;Left;Right\n9;1;1\n")
    scenario = load_scenario(old, {"traffic": "t.csv"})
    assert (scenario.slots, scenario.payload) == (9, 900)


@pytest.mark.parametrize(
    ("name", "cause"), [("none.pcap", "does not exist"), ("old.toml", "neither a capture")]
)
def test_other_files_are_refused_as_traffic(old, name, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(old, {"traffic": name})


@pytest.mark.slow
def test_the_flag_names_a_file_from_the_working_directory(old):
    capture((A, B), (B, A), (C, A))
    choice = "--traffic", "call", "--set", "traffic.conversation=all"
    relaynet("simulate", old, *choice, "--out", "run")
    flows = json.loads(Path("run/summary.json").read_text())["flows"]
    assert [flow["injected"] for flow in flows.values()] == [1, 2]


def everything():
    traffic = {"kind": "pcap", "file": "call", "conversation": "all"}
    return sources.trace_of(build_scenario({"traffic": traffic}))


def test_all_is_what_the_busiest_host_sends_and_receives():
    capture((C, D), (B, A), (A, C), (A, B), (D, A))
    trace = everything()
    assert (trace.counts, trace.sizes) == (({2: 1, 3: 1}, {1: 1, 4: 1}), ([102, 103], [101, 104]))
    assert trace.warnings[0].endswith(f"packets neither to nor from {A} are left out (1)")


@pytest.mark.parametrize(
    ("routes", "sizes"),
    [
        ([(B, A), (A, B)], ([100], [101])),
        ([(A, "224.0.0.1"), (B, "224.0.0.1"), (B, "224.0.0.1")], ([101, 102], [])),
    ],
    ids=["the first sender wins a tie", "a group is no host"],
)
def test_which_host_is_the_busiest(routes, sizes):
    capture(*routes)
    assert everything().sizes == sizes


def test_a_comparison_reads_its_link_trace_once(monkeypatch):
    Path("link").write_text("1\n11\n31\n")
    reads, read_text = [], link_traces.read_text
    monkeypatch.setattr(
        link_traces, "read_text", lambda path, **keys: reads.append(path) or read_text(path, **keys)
    )
    link = {"node": 1, "kind": "mahimahi", "file": "link"}
    keys = {"relays": 1, "slots": 20, "channel": [link]}
    compare(keys, seeds=2)
    assert len(reads) == 1
    Path("link").write_text("1\n2\n")
    assert build_scenario(keys).channel[0].model.read() == [10**6, 2 * 10**6]


def test_numpy_values_are_taken_wherever_pythons_are():
    def keys(whole, array):
        return {
            "relays": whole(2),
            "payload": array([10, 20]),
            "relay": {whole(1): {"buffer": whole(4)}},
            "mac": {"kind": "tdma", "frame": array([[0, 3], [1, 3], [2, 0]])},
            "policy": {"name": "threshold", "left": whole(1), "right": whole(2)},
            "traffic": {"left": pattern() | {"counts": array([1, 0, 2])}},
            "outage": [{"node": whole(1), "off": array([[2, 3]])}],
        }

    assert build_scenario(keys(np.uint8, np.array)) == build_scenario(keys(int, list))


CLEAN = """relays = 3
loss = 0.1
paced = false
capacity = "unlimited"
payload = [10, 20]
mac = "csma"
policy = { name = "primal-dual", wait = "left", u = 0.5 }
[traffic.left]
kind = "bernoulli"
rate = 0.25
"""


@pytest.mark.parametrize(
    "typed",
    [
        *(
            CLEAN.replace(word, word.upper())
            for word in ("bernoulli", "unlimited", "csma", "primal-dual", '"left"')
        ),
        *(
            CLEAN.replace(value, f'"{value}"')
            for value in ("3", "0.1", "false", "20", "0.5", "0.25")
        ),
        *(CLEAN.replace(" ", space) for space in "\u00a0\u202f\u200b"),
    ],
)
def test_a_scenario_as_people_type_it(typed):
    Path("clean.toml").write_text(CLEAN)
    Path("typed.toml").write_text(typed, encoding="utf-8")
    assert typed != CLEAN
    assert load_scenario("typed.toml") == load_scenario("clean.toml")


def test_a_users_own_text_is_left_as_it_is():
    Path("A\u00a0B").write_text("on,x\n1,0\n")
    text = 'relays\u00a0= "1"\n[[channel]]\nnode = 1\nkind = "BITS"\n'
    text += 'file = "A\u00a0B"\ncolumn = "on"\n'
    Path("s.toml").write_text(text, encoding="utf-8")
    assert load_scenario("s.toml").channel[0].model.file.name == "A\u00a0B"
    own = {"name": "Mine:Policy", "kind": "LOUD", "level": "3"}
    assert build_scenario({"relays": "1", "policy": own}).policy == own


def test_the_same_kind_in_another_case_keeps_its_keys():
    Path("s.toml").write_text("[mac]\nkind = 'aloha'\nrate = 0.125\n")
    assert load_scenario("s.toml", {"mac.kind": "ALOHA"}).mac.rate == 0.125
