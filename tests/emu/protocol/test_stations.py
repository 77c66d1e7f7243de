"""Stations in separate drivers give the simulator's logs, whatever happens to their envelopes."""

import random

import pytest

from relaynet import InputError, build_scenario, load_scenario, simulate
from relaynet.emu.protocol.control import InjectionRequest
from relaynet.rundir.collect import collect
from relaynet.scenario.sources import live_ends
from relaynet.scenario.warnings import warnings_of
from tests.core.lines import POLICIES
from tests.emu.harness import OUT, assert_as_simulated
from tests.emu.node.bench import Bench
from tests.emu.protocol.faulty_line import Line, batter
from tests.radio.networks import network_keys
from tools.soak import poisson


def random_line(rng, standard):
    is_wifi, relays = standard == "802.11a", rng.randint(1, 3)
    radio = {"standard": standard, "sense_hops": rng.randint(1, 2)}
    if is_wifi:
        radio |= {"rts": rng.random() < 0.5, "bit_rate": rng.choice([6e6, 54e6])}
    fading = {"kind": "gilbert-elliott", "to_bad": 0.1, "to_good": 0.3}
    return {
        "relays": relays,
        "seed": rng.randrange(1000),
        "slots": 20 if is_wifi else 100,
        "radio": radio,
        "paced": rng.random() < 0.2,
        "buffer": rng.choice([2, 50]),
        "loss": rng.choice([0, 0.2]),
        "channel": [{"node": rng.randint(0, relays + 1), **fading}],
        "policy": rng.choice([*POLICIES, {"name": "no-coding"}]),
        "traffic": poisson(rng.choice([100, 500]) if is_wifi else 40, [0, 200]),
    }


@pytest.fixture(autouse=True)
def _quick_checkpoints(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    monkeypatch.setattr("relaynet.emu.node.driver._UNPACED_STRIDE", 20)


@pytest.mark.parametrize("standard", ["802.11a", pytest.param("802.15.4", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 8))]
)
def test_envelopes_in_any_order_with_kills_and_injections_change_nothing(seed, standard):
    rng = random.Random(f"{seed}/{standard}")
    line = Line(build_scenario(random_line(rng, standard)), rng)
    line.turn_seconds = 0.25  # Only the timer makes up for a lost promise.
    # A radio covers few slots in a turn, so endless injections would keep it OFF for ever.
    batter(line, injections=3, kill_rate=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_meshes_batches_and_guesses_survive_kills_and_injections(seed):
    rng = random.Random(seed)
    keys = network_keys(seed) | {"slots": 6, "paced": seed % 3 == 0}
    line = Line(build_scenario(keys), rng)
    line.turn_seconds, line.loss = 0.25, 0.02
    batter(line, injections=2, kill_rate=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_drain_of_a_mesh_survives_kills(seed):
    keys = {"mesh": {"shape": "cross"}, "radio": "802.11a", "seed": seed, "slots": 10**6}
    keys |= {"policy": {"name": "timeout", "hold": 500}, "paced": seed % 2 == 0, "slot_ms": 50}
    keys |= {"traffic": {"kind": "poisson", "per_second": 2}}
    line = Line(build_scenario(keys), random.Random(seed))
    line.loss = 0.02
    while line.drivers[0].state.slot < 5:
        line.turn(node := line.rng.choice(line.scenario.node_ids))
        line.save(node)
    with pytest.raises(InputError, match="only node 0 can begin a drain"):
        line.drivers[1].inject(InjectionRequest("1", "drain"))
    drain = line.drivers[0].inject(InjectionRequest("1", "drain"))
    line.save(0)
    batter(line, injections=0, kill_rate=0.02)
    assert load_scenario(OUT).slots == drain.first - 1


def test_a_node_that_only_listens_lets_its_senders_forget_their_messages(monkeypatch):
    flows = [
        {"route": ["a", "b", "c"], "traffic": {"kind": "poisson", "per_second": 200}},
        {"route": ["c", "d"], "traffic": {"kind": "none"}},
    ]
    links = [["a", "b"], ["b", "c"], ["c", "d"]]
    keys = {"mesh": {"links": links}, "flow": flows, "radio": "802.11a", "slots": 10**6}
    monkeypatch.setattr("relaynet.emu.protocol.radio._WORTH_TELLING", 10)
    line = Bench(build_scenario(keys), monkeypatch)
    buffer = line.drivers[1].lockstep.outbox.buffer
    line.run_until(lambda: buffer.end > 200)
    line.interrupt()
    assert len(buffer.packed) < 100


def test_a_long_silence_takes_few_envelopes_and_a_frame_takes_a_handful(monkeypatch):
    rows = (
        f"{start + k / 100},{('left', 'right')[k % 2]},100"
        for start in (0, 86_400)
        for k in range(20)
    )
    (OUT.parent / "day.csv").write_text("time_s,flow,size\n" + "\n".join(rows))
    keys = {"relays": 2, "radio": "802.11a", "traffic": {"kind": "csv", "file": "day.csv"}}
    line = Bench(build_scenario(keys | {"policy": "never-wait"}), monkeypatch)
    drivers = list(line.drivers.values())
    line.finish()
    collect(line.directory)
    assert assert_as_simulated().summary["delivered"] == 40
    assert sum(driver.stats.published for driver in drivers) < 10 * 40 * 3


def test_a_line_that_cannot_drain_ends_as_stuck_in_every_process(monkeypatch):
    dead = [{"from": 1, "to": 2, "kind": "bernoulli", "rate": 1}]
    keys = {"relays": 2, "radio": "802.11a", "slots": 5, "drain_limit": 10, "loss": dead}
    line = Bench(build_scenario(keys), monkeypatch)
    line.finish()
    assert collect(line.directory).status == "stuck"


TUNNEL = {"kind": "udp", "listen": 5000, "target": 5001}
LIVE_MESH = {
    "mesh": {"links": [["hub", end] for end in ("phone", "north", "south", "server")]},
    "flow": [
        {"from": "north", "to": "phone", "traffic": {"kind": "poisson", "per_second": 20}},
        {"from": "phone", "to": "south", "traffic": {"kind": "poisson", "per_second": 20}},
        {"from": "server", "to": "phone", "traffic": TUNNEL},
    ],
    "policy": "never-wait",
}


@pytest.mark.parametrize(
    "keys",
    [
        {"relays": 2, "radio": "802.11a", "traffic": TUNNEL},
        pytest.param({"relays": 2, "radio": "802.15.4", "traffic": TUNNEL}, marks=pytest.mark.slow),
        pytest.param(LIVE_MESH | {"radio": "802.11n", "loss": 0.3}, marks=pytest.mark.slow),
        pytest.param(LIVE_MESH | {"radio": "802.15.4"}, marks=pytest.mark.slow),
    ],
)
def test_live_packets_survive_kills_come_out_once_and_replay(keys, monkeypatch):
    line, rng = Bench(build_scenario(keys), monkeypatch), random.Random(1)
    ends, offered = live_ends(line.scenario), {"left": [], "right": []}
    for _ in range(8):
        side = rng.choice(["left", "right"])
        for size in rng.choices([20, 112, 150], k=3):
            offered[side].append(rng.randbytes(size))
            line.offer[side](offered[side][-1])
        line.run_until(lambda: not any(line.drivers[k].gateway.has_waiting for k in ends))
        line.run_for(0.012)
        if rng.random() < 0.5:
            line.start(rng.choice([*ends, *line.scenario.node_ids]))
    line.drivers[0].inject(InjectionRequest("1", "drain"))
    line.save(0)
    line.finish()
    assert sorted(line.emitted["right"]) == sorted(offered["left"])
    assert sorted(line.emitted["left"]) == sorted(offered["right"])
    collect(line.directory)
    assert_as_simulated()


def test_a_mesh_says_whose_inlet_was_full_and_so_does_its_replay(monkeypatch):
    flow = {"name": "call", "from": "server", "to": "phone", "traffic": TUNNEL | {"inlet": 2}}
    keys = LIVE_MESH | {"flow": [flow], "radio": "802.11a", "slots": 20}
    line = Bench(build_scenario(keys), monkeypatch)
    for _ in range(5):
        line.offer["right"](b"a flood")
    line.finish()
    summary = collect(line.directory).summary
    assert summary["turned_away"] == {"call": 0, "call-reply": 3}
    (caveat,) = simulate(OUT, "replay").summary["caveats"]
    assert "the source of call-reply turned away 3 of 5 packets" in caveat


def test_in_the_drain_a_second_drain_is_refused_and_on_frees_the_line(monkeypatch):
    off = [{"node": 1, "kind": "schedule", "off": [[1, 10**9]]}]
    keys = {"relays": 1, "radio": "802.11a", "slots": 5, "paced": True, "channel": off}
    line = Bench(build_scenario(keys), monkeypatch)
    line.run_until(lambda: line.drivers[1].state.slot > 20)
    for first in (None, 10, 10**6):
        with pytest.raises(InputError, match="the run drains from slot 6 already"):
            line.drivers[0].inject(InjectionRequest("1", "drain", first=first))
    line.drivers[1].inject(InjectionRequest("2", "on"))
    line.save(1)
    line.finish()
    assert collect(line.directory).status == "complete"
    assert_as_simulated()


@pytest.mark.slow
def test_the_replay_of_a_live_run_does_not_doubt_its_silence(monkeypatch):
    traffic = {"kind": "udp", "listen": 5000, "target": 5001}
    keys = {"relays": 1, "radio": "802.11a", "traffic": traffic, "slots": 2000, "slot_ms": 0.1}
    line = Bench(build_scenario(keys), monkeypatch)
    line.run_until(lambda: line.drivers[0].pacer.is_running)
    line.now += 0.15
    line.run_until(lambda: line.drivers[0].state.slot > 1000)
    line.offer["left"](b"late")
    line.finish()
    assert collect(line.directory).summary["delivered"] == 1
    assert warnings_of(load_scenario(OUT)) == []
    (OUT.parent / "mine.csv").write_bytes(line.directory.arrivals.read_bytes())
    (note,) = warnings_of(build_scenario(keys | {"traffic": {"kind": "csv", "file": "mine.csv"}}))
    assert "empty slots" in note
