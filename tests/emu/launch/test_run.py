"""Real processes over real brokers give the simulator's result."""

import asyncio
import csv
import hashlib
import random
import resource
from pathlib import Path

import aiomqtt
import msgpack
import pytest

from relaynet import build_scenario, emulate, read_run
from relaynet.core.line import FLOWS
from relaynet.scenario.sources import build_source
from tests.emu.harness import LOSSY, OUT, assert_as_simulated, finish, start
from tests.support import (
    MEDIUM_VECTORS,
    VECTORS,
    assert_gives_medium_vector,
    pattern,
    relaynet,
    shared_data,
)
from tools import lab

SPREAD = ["one-sided burst", "reverse carpooling", "mixed 11", "mixed 39"]


@pytest.mark.slow
@pytest.mark.parametrize("name", SPREAD)
def test_the_vectors_hold_through_processes(name, kind):
    case = next(case for case in VECTORS if case["name"] == name)
    run = emulate(build_scenario(case["scenario"]), OUT, broker=kind)
    for got, want in zip(run.relays, case["relays"], strict=True):
        keys = ("id", "coded", "uncoded", "holding", "total_cost")
        assert [got[key] for key in keys] == [want[key] for key in keys]
        frames = {str(r["slot"]): r["frames"] for r in run.log(got["id"]) if r["frames"]}
        assert frames == want["frames"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hidden terminals", "mixed 33"])
def test_the_vectors_of_the_medium_hold_through_processes(name, kind):
    case = next(case for case in MEDIUM_VECTORS if case["name"] == name)
    assert_gives_medium_vector(emulate(build_scenario(case["scenario"]), OUT, broker=kind), case)


@pytest.mark.slow
def test_the_bare_command_runs_three_relays_and_prints_their_costs():
    done = relaynet("run")
    (out,) = Path("runs").iterdir()
    run = assert_as_simulated(out)
    assert (len(run.relays), run.scenario.slots) == (3, 1000)
    for relay in run.relays:
        assert f"{relay['total_cost']:,}" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr
    with (out / "costs.csv").open() as file:
        costs = [int(row["total_cost"]) for row in csv.DictReader(file)]
    assert costs == [relay["total_cost"] for relay in run.relays]


def test_every_modelled_fault_is_the_same_as_in_the_simulator(kind):
    Path("bits.txt").write_text("1110110111")
    channels = [
        {"node": 0, "kind": "periodic", "on": 9, "off": 1},
        {"node": 1, "kind": "gilbert-elliott", "to_bad": 0.05, "to_good": 0.4},
        {"node": 2, "kind": "bits", "file": "bits.txt"},
        {"node": 3, "kind": "bernoulli", "rate": 0.1},
    ]
    outage = [{"node": 2, "off": [[100, 130]]}]
    keys = {"relays": 2, "slots": 500, "capacity": 2, "channel": channels, "outage": outage}
    emulate(build_scenario(keys | {"loss": LOSSY}), OUT, broker=kind)
    run = assert_as_simulated()
    causes = {lost[2] for k in range(4) for record in run.log(k) for lost in record["lost"]}
    assert causes == {"loss", "corruption", "outage"}


@pytest.mark.slow
def test_two_runs_on_one_broker_do_not_disturb_each_other(url):
    common = ["run", "--relays", 1, "--broker", url, "--set", "paced=true", "--slots", 300]
    with (
        lab.Launch(*common, "--out", "a") as a,
        lab.Launch(*common, "--out", "b", "--seed", 2) as b,
    ):
        finish(a)
        finish(b)
    assert assert_as_simulated("a").relays != assert_as_simulated("b").relays


@pytest.mark.slow
async def test_a_plain_subscriber_sees_one_publish_with_the_xor_of_the_two_packets(broker, url):
    traffic = {"left": pattern(1), "right": pattern(1)}
    scenario = build_scenario({"relays": 1, "slots": 5, "payload": [10, 60], "traffic": traffic})
    left, right = (build_source(scenario, flow).payloads(1, 0)[0] for flow in FLOWS)
    assert len(left) != len(right)
    coded = []
    async with aiomqtt.Client(broker.address.host, broker.address.port) as client:
        await client.subscribe("relaynet/+/air/#")
        await asyncio.to_thread(emulate, scenario, OUT, broker=url)
        await client.publish("relaynet/end/air/end", b"")
        async for message in client.messages:
            if not message.payload:
                break
            for slot in msgpack.unpackb(message.payload).get("slots", []):
                frames = [f for f in slot.get("frames", []) if "left" in f and "right" in f]
                coded += [(message.topic.value[-5:], frame["payload"]) for frame in frames]
    size = max(len(left), len(right))
    padded = zip(left.ljust(size, b"\0"), right.ljust(size, b"\0"), strict=True)
    assert coded == [("air/1", bytes(a ^ b for a, b in padded))]


@pytest.mark.slow
async def test_emulate_works_inside_a_running_loop_as_in_a_notebook():
    assert emulate({"relays": 1, "slots": 20}, OUT, logs="gzip").status == "complete"
    assert (OUT / "node-1.jsonl.gz").exists()


@pytest.mark.slow
def test_a_burst_larger_than_a_broker_takes_is_split(kind):
    traffic = {"left": pattern(50), "right": pattern(0, 40)}
    keys = {"relays": 1, "slots": 5, "capacity": "unlimited", "payload": 65_535, "traffic": traffic}
    emulate(build_scenario(keys), OUT, broker=kind)
    assert assert_as_simulated().flows["left"]["bytes"] == 50 * 65_535


@pytest.mark.slow
def test_five_megabytes_cross_each_way_over_ten_percent_loss():
    digests = {}
    for seed, side in enumerate(("left", "right")):
        data = random.Random(seed).randbytes(5_000_000)
        Path(f"{side}.bin").write_bytes(data)
        digests[f"{side}-{side}.bin"] = hashlib.sha256(data).hexdigest()
    links = [(k, k + 1) for k in range(4)] + [(k + 1, k) for k in range(4)]
    keys = {
        "traffic": {side: {"kind": "file", "file": f"{side}.bin"} for side in ("left", "right")},
        "loss": [{"from": a, "to": b, "kind": "bernoulli", "rate": 0.1} for a, b in links],
    }
    with start(keys) as launch:
        lab.wait_for(lambda: lab.logged_slot(OUT, 4) > 1500)
        launch.children()[4].kill()  # The file is cut back with the log.
        finish(launch)
    received = (OUT / "received").iterdir()
    assert {f.name: hashlib.sha256(f.read_bytes()).hexdigest() for f in received} == digests
    assert all(relay["repeats"] > 500 for relay in read_run(OUT).relays)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("capture", "channel", "packets"),
    [
        ("video-call.pcapng", None, {30, 118}),
        ("voice-call.pcap", "ATT-LTE-driving-2016.up", {186, 278}),
    ],
)
def test_real_captures_run_end_to_end(capture, channel, packets):
    keys = {"relays": 2, "traffic": {"kind": "pcap", "file": str(shared_data(capture))}}
    if channel:
        keys["channel"] = [{"node": 1, "kind": "mahimahi", "file": str(shared_data(channel))}]
    emulate(build_scenario(keys), OUT)
    assert {flow["delivered"] for flow in assert_as_simulated().flows.values()} == packets


@pytest.mark.slow
def test_a_line_that_is_stuck_exits_1_and_says_where():
    off = [{"node": 1, "kind": "schedule", "off": [[10, 10**9]]}]
    with start({"relays": 2, "slots": 30, "drain_limit": 40, "channel": off}) as launch:
        assert "of the left flow at node 1" in finish(launch, 1)
    relaynet("simulate", "line.toml", "--out", "simulated", status=1)
    run, simulated = read_run(OUT), read_run("simulated")
    assert (run.status, run.relays, run.flows) == ("stuck", simulated.relays, simulated.flows)


@pytest.mark.slow
def test_a_low_limit_on_open_files_is_raised_or_explained():
    def limit(soft, hard):
        return lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))

    done = relaynet("run", "--relays", 62, "--out", OUT, status=2, preexec_fn=limit(40, 40))
    assert "64 nodes need 88 open files" in done.stderr
    assert not OUT.exists()
    relaynet("run", "--relays", 2, "--slots", 10, preexec_fn=limit(8, 28))
