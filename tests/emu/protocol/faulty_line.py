"""A line of real drivers, with real logs and checkpoints, whose broker and clock the test plays.

Envelopes are lost, repeated and reordered far more often than real processes allow.
"""

import math
from contextlib import suppress
from pathlib import Path

from relaynet import InputError
from relaynet.emu.node.process import driver_for
from relaynet.emu.protocol.control import InjectionRequest
from relaynet.emu.protocol.lockstep import NodeIdentity
from relaynet.emu.protocol.wire import Rejected, Wire
from relaynet.rundir.collect import collect
from relaynet.rundir.directory import RunDirectory
from tests.emu.harness import OUT, assert_as_simulated


class Line:
    turn_seconds = 0.02
    loss = 1 / 8  # As many envelopes come twice.

    def __init__(self, scenario, rng):
        self.scenario, self.rng, self.now = scenario, rng, 0.0
        self.directory = RunDirectory(Path(OUT))
        self.directory.create(scenario, "test")
        self.air = {node: [] for node in scenario.node_ids}
        self.drivers = {}
        for node in scenario.node_ids:
            self.start(node)

    def start(self, node):
        me = NodeIdentity(Wire("test"), node, self.scenario.topology, "same")

        def publish(data):
            for listener in self.drivers[node].lockstep.peers:
                (copies,) = self.rng.choices([0, 1, 2], [self.loss, 1 - 2 * self.loss, self.loss])
                self.air[listener] += [(node, data)] * copies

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
        losses = [("loss", k) for k in self.scenario.topology.neighbours[node]]
        kind, sender = self.rng.choice([("off", None), *losses])
        rate = None if sender is None else 0.4
        with suppress(InputError):
            self.drivers[node].inject(
                InjectionRequest(self.rng.randbytes(4).hex(), kind, sender, rate, slots=30)
            )
            self.save(node)

    def turn(self, node):
        driver, waiting = self.drivers[node], self.air[node]
        self.now += self.turn_seconds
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


def batter(line, injections=math.inf, kill_rate=0.03):
    rng = line.rng
    kills = 0
    for _ in range(200_000):
        if line.is_over():
            break
        node = rng.choice(line.scenario.node_ids)
        line.turn(node)
        if rng.random() < kill_rate * 10 / 3:
            line.save(node)
        if rng.random() < 0.004 and injections:
            line.inject(node)
            injections -= 1
        if rng.random() < kill_rate:
            line.kill(node)
            kills += 1
    assert line.is_over()
    assert kills
    line.check()
