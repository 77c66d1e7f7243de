"""The recovery protocol, on a seeded schedule of faults far denser than real processes allow."""

import random

import pytest

from relaynet import build_scenario, read_run
from tests.core.lines import RADIO
from tests.emu.harness import LOSSY, OUT
from tests.emu.protocol.faulty_line import Line, batter
from tests.support import bernoulli


def seeds(count):
    """Only the first is among the quick tests."""
    return [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, count))]


@pytest.mark.parametrize("seed", seeds(8))
def test_lost_repeated_and_reordered_messages_and_kills_change_nothing(seed, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    monkeypatch.setattr("relaynet.emu.node.driver._UNPACED_STRIDE", 40)
    rng = random.Random(seed)
    keys = {"relays": 1 + seed % 3, "slots": rng.choice([5, 500]), "paced": seed % 4 == 3}
    batter(Line(build_scenario(keys | {"loss": LOSSY[: seed % 2]}), rng))


@pytest.mark.parametrize("seed", seeds(4))
def test_promises_of_silence_change_nothing_under_the_same_faults(seed, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    monkeypatch.setattr("relaynet.emu.node.driver._UNPACED_STRIDE", 300)
    keys = {"relays": 2 + seed % 2, "slots": 800, "traffic": bernoulli(0.02, 0.01), "seed": seed}
    line = Line(build_scenario(keys | {"loss": LOSSY[: seed // 3]}), random.Random(seed))
    batter(line)


@pytest.mark.parametrize("mac", ["csma", "aloha"])
def test_a_shared_medium_with_buffers_is_the_same_through_those_faults(mac, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    keys = {"relays": 2, "slots": 80, "mac": mac, "buffer": 2, "loss": 0.1, "radio": RADIO}
    batter(Line(build_scenario(keys | {"relay": {"1": {"policy": "no-coding"}}}), random.Random(1)))
    assert read_run(OUT).summary["dropped"]


def test_an_idle_line_needs_few_messages():
    line = Line(
        build_scenario({"slots": 2000, "traffic": bernoulli(0.001, 0.001)}), random.Random(1)
    )
    for _ in range(300):
        for node in line.scenario.node_ids:
            line.turn(node)
    for node in line.scenario.node_ids:
        line.save(node)
    line.check()
    assert line.drivers[2].stats.published < 300  # Without promises it is over 1,000.
