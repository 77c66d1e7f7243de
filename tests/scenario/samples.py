"""Scenarios that between them use every key."""

import tomllib

import tomli_w

from relaynet import build_scenario
from relaynet.scenario.storing import to_table
from tests.readers.captures import A, B, ipv4, pcap, udp

SAMPLES = {
    "line": """
        format = 1
        relays = 2
        slots = 20
        seed = 3
        cost = 0.3333333333333333
        coded_cost = 0.5
        capacity = 2
        payload = [1, 5]
        slot_ms = 33.333333333333336
        paced = false
        drain_limit = 50
        policy = { name = "primal-dual", wait = "left", u = 0.3 }
        relay.1 = { cost = 2, coded_cost = 3, policy = { name = "threshold", left = 1, right = 2 } }
        traffic.left = { kind = "bernoulli", rate = 0.2, variance = 1 }
        traffic.right = { kind = "pattern", counts = [1, 2], repeat = true }
    """,
    "faults": """
        channel = [
            { node = 1, kind = "schedule", off = [[1, 2]] },
            { node = 2, kind = "periodic", on = 1, off = 1, offset = 1 },
            { node = 3, kind = "bits", file = "bits" },
        ]
        loss = [
            { from = 1, to = 2, kind = "gilbert-elliott", to_bad = 0.1, to_good = 0.5 },
            { from = 2, to = 1, kind = "mahimahi", file = "bits", effect = "corrupt" },
        ]
        outage = [{ node = 1, off = [[1, 2]] }]
        injected = [{ kind = "loss", node = 1, from = 0, first = 1, last = 4, rate = 0.5 }]
    """,
    "file": """
        traffic.left = { kind = "on-off", mean_on = 2, mean_off = 3, rate = 1 }
        traffic.right = { kind = "file", file = "bits", chunk = 1, per_slot = 2 }
    """,
    "csv": 'traffic = { kind = "csv", file = "counts.csv" }',
    "pcap": 'traffic = { kind = "pcap", file = "talk.pcap", conversation = 1 }',
    "udp": 'traffic = { kind = "udp", listen = 5000, target = "127.0.0.1:5001", inlet = 3 }',
    "tun": """
        [traffic]
        kind = "tun"
        mtu = 1000
        left = { address = "10.0.0.1/24", device = "a", netns = "b" }
        right = { address = "10.0.0.2/24" }
    """,
    "mesh": """
        radio = { standard = "802.11a", feedback = "none" }
        calls = 2
        traffic = "talk.pcap"
        relay.hub = { buffer = 3 }
        channel = [{ node = "b", kind = "bits", file = "bits" }]
        loss = [{ from = "hub", to = 7, kind = "bernoulli", rate = 0.5 }]
        outage = [{ node = 7, off = [[1, 2]] }]
        injected = [{ kind = "loss", node = "hub", from = "a", first = 1, rate = 0.5 }]
        flow = [
            { from = "a", to = "b", traffic = { kind = "file", file = "bits" } },
            { route = [7, "hub", "a"], name = "talk", traffic = "counts.csv" },
        ]

        [mesh]
        nodes = ["hub", { name = "a", x = 1, y = -2.5 }]
        links = [["a", "hub"], ["b", "hub"], { from = 7, to = "hub", bit_rate = 6e6, loss = 0.2 }]
        senses = []
        overhear = true
        loss = 0.1
        seed = 4
        stagger_ms = 5
    """,
    "shape": """
        radio = { standard = "802.11n", mcs = 9, aggregate_coded = false, gather_relays_ms = 2 }
        mesh = "random:9"
        seed = 5
        loss = 0.1
    """,
    "own policy": """
        policy = { name = "mine:Mine", kind = "x", limit = inf, steps = [1, { a = 2.0 }] }
    """,
}


def sample(name):
    return tomllib.loads(SAMPLES[name])


def stored_and_read(scenario):
    return build_scenario(tomllib.loads(tomli_w.dumps(to_table(scenario)).encode().decode()))


def write_inputs(folder):
    (folder / "bits").write_text("1101\n")
    (folder / "counts.csv").write_text("slot,left,right\n1,1,0\n40,2,3\n")
    frames = [(0, ipv4(A, B, udp(1, 2, 10))), (95_000, ipv4(B, A, udp(2, 1, 20)))]
    (folder / "talk.pcap").write_bytes(pcap(frames))
