"""Stations in separate drivers give the simulator's logs, whatever happens to their envelopes."""

import random

import pytest

from relaynet import InputError, build_scenario, load_scenario, read_run
from relaynet.emu.protocol.control import InjectionRequest
from relaynet.rundir.collect import collect
from relaynet.scenario.warnings import warnings_of
from tests.core.lines import POLICIES
from tests.emu.harness import OUT, assert_as_simulated
from tests.emu.node.bench import Bench
from tests.emu.protocol.faulty_line import Line, batter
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


@pytest.mark.parametrize("standard", ["802.11a", "802.15.4"])
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 8))]
)
def test_envelopes_in_any_order_with_kills_and_injections_change_nothing(seed, standard):
    rng = random.Random(f"{seed}/{standard}")
    line = Line(build_scenario(random_line(rng, standard)), rng)
    line.turn_seconds = 0.25  # Only the timer makes up for a lost promise.
    # A radio covers few slots in a turn, so endless injections would keep it OFF for ever.
    batter(line, injections=3, kill_rate=0.01)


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


@pytest.mark.parametrize("standard", ["802.11a", "802.15.4"])
def test_live_packets_survive_kills_and_the_run_replays(standard, monkeypatch):
    traffic = {"kind": "udp", "listen": 5000, "target": 5001}
    line = Bench(build_scenario({"relays": 2, "radio": standard, "traffic": traffic}), monkeypatch)
    rng = random.Random(1)
    for _ in range(12):
        until = line.now + 0.012
        line.offer[rng.choice(["left", "right"])](rng.randbytes(150))
        line.run_until(lambda until=until: line.now >= until)
        if rng.random() < 0.4:
            line.start(rng.randint(0, 3))
    line.run_until(lambda: not any(line.drivers[k].gateway.has_waiting for k in (0, 3)))
    line.drivers[0].inject(InjectionRequest("1", "drain"))
    line.save(0)
    line.finish()
    collect(line.directory)
    assert read_run(OUT).summary["delivered"] >= 6
    assert_as_simulated()


def test_in_the_drain_a_second_drain_is_refused_and_on_frees_the_line(monkeypatch):
    off = [{"node": 1, "kind": "schedule", "off": [[1, 10**9]]}]
    keys = {"relays": 1, "radio": "802.11a", "slots": 5, "paced": True, "channel": off}
    line = Bench(build_scenario(keys), monkeypatch)
    line.run_until(lambda: line.drivers[1].node.state.slot > 20)
    for first in (None, 10, 10**6):
        with pytest.raises(InputError, match="the line drains from slot 6 already"):
            line.drivers[0].inject(InjectionRequest("1", "drain", first=first))
    line.drivers[1].inject(InjectionRequest("2", "on"))
    line.save(1)
    line.finish()
    assert collect(line.directory).status == "complete"
    assert_as_simulated()


def test_the_replay_of_a_live_run_does_not_doubt_its_silence(monkeypatch):
    traffic = {"kind": "udp", "listen": 5000, "target": 5001}
    keys = {"relays": 1, "radio": "802.11a", "traffic": traffic, "slots": 2000, "slot_ms": 0.1}
    line = Bench(build_scenario(keys), monkeypatch)
    line.run_until(lambda: line.drivers[0].pacer.is_running)
    line.now += 0.15
    line.run_until(lambda: line.drivers[0].node.state.slot > 1000)
    line.offer["left"](b"late")
    line.finish()
    assert collect(line.directory).summary["delivered"] == 1
    assert warnings_of(load_scenario(OUT)) == []
    (OUT.parent / "mine.csv").write_bytes(line.directory.arrivals.read_bytes())
    (note,) = warnings_of(build_scenario(keys | {"traffic": {"kind": "csv", "file": "mine.csv"}}))
    assert "empty slots" in note
