"""The recovery protocol, on a seeded schedule of faults far denser than real processes allow.

Workers write real logs and checkpoints. Only the broker and the clock are played by the test.
"""

import random
from contextlib import suppress
from pathlib import Path

import pytest

from relaynet import InputError, build_scenario, read_run
from relaynet.emu.node.process import driver_for
from relaynet.emu.protocol.control import InjectionRequest
from relaynet.emu.protocol.lockstep import NodeIdentity
from relaynet.emu.protocol.wire import Rejected, Wire
from relaynet.rundir.collect import collect
from relaynet.rundir.directory import RunDirectory
from tests.core.lines import RADIO
from tests.emu.harness import LOSSY, OUT, assert_as_simulated
from tests.support import bernoulli


class Line:
    def __init__(self, scenario, rng):
        self.scenario, self.rng, self.now = scenario, rng, 0.0
        self.directory = RunDirectory(Path(OUT))
        self.directory.create(scenario, "test")
        self.air = {node: [] for node in scenario.node_ids}
        self.drivers = {}
        for node in scenario.node_ids:
            self.start(node)

    def start(self, node):
        me = NodeIdentity(Wire("test"), node, self.scenario.relays, "same")

        def publish(data):
            for listener in me.neighbour_ids:
                self.air[listener] += [(node, data)] * self.rng.choice([0, 1, 1, 1, 1, 1, 1, 2])

        self.drivers[node] = driver_for(self.scenario)(self.scenario, me, self.directory, publish)
        self.save(node)
        self.drivers[node].lockstep.call("hello", self.now)

    def kill(self, node):
        if self.rng.random() < 0.3:  # It dies after a checkpoint, before it can advertise it.
            self.drivers[node].prepare_save()[0]()
        self.drivers[node].recorder.close()
        self.start(node)

    def save(self, node):
        for stage in self.drivers[node].prepare_save():
            stage()

    def inject(self, node):
        kind, sender = self.rng.choice([("off", None), ("loss", node - 1), ("loss", node + 1)])
        rate = None if sender is None else 0.4
        with suppress(InputError):
            self.drivers[node].inject(
                InjectionRequest(self.rng.randbytes(4).hex(), kind, sender, rate, slots=30)
            )
            self.save(node)

    def turn(self, node):
        driver, waiting = self.drivers[node], self.air[node]
        self.now += 0.02
        while waiting and self.rng.random() < 0.9:
            sender, data = waiting.pop(self.rng.choice([0, 0, 0, -1]))
            with suppress(Rejected):
                driver.lockstep.receive(sender, data, self.now)
        driver.advance(lambda: self.now)
        if awaited := driver.awaited():
            driver.lockstep.ask(awaited, self.now - driver.lockstep.progress_at, self.now)

    def check(self):
        for driver in self.drivers.values():
            driver.recorder.close()
        collect(self.directory)
        assert_as_simulated()

    def is_over(self):
        return all(w.lockstep.done and not w.awaited() for w in self.drivers.values())


@pytest.mark.parametrize("seed", range(8))
def test_lost_repeated_and_reordered_messages_and_kills_change_nothing(seed, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    monkeypatch.setattr("relaynet.emu.node.driver._UNPACED_STRIDE", 40)
    rng = random.Random(seed)
    keys = {"relays": 1 + seed % 3, "slots": rng.choice([5, 500]), "paced": seed % 4 == 3}
    batter(Line(build_scenario(keys | {"loss": LOSSY[: seed % 2]}), rng))


@pytest.mark.parametrize("seed", range(4))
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


def batter(line):
    rng = line.rng
    kills = 0
    for _ in range(200_000):
        if line.is_over():
            break
        node = rng.choice(line.scenario.node_ids)
        line.turn(node)
        if rng.random() < 0.1:
            line.save(node)
        if rng.random() < 0.004:
            line.inject(node)
        if rng.random() < 0.03:
            line.kill(node)
            kills += 1
    assert line.is_over()
    assert kills
    line.check()
