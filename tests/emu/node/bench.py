"""A line of real drivers, with real files, whose broker, clock and ports the test plays."""

from contextlib import suppress
from types import SimpleNamespace

from relaynet.emu.node.live.gateway import Gateway
from relaynet.emu.node.process import driver_for
from relaynet.emu.protocol.lockstep import NodeIdentity
from relaynet.emu.protocol.wire import Rejected, Wire
from relaynet.rundir.directory import RunDirectory
from relaynet.scenario.sources import live_ends
from tests.emu.harness import OUT


class Bench:
    def __init__(self, scenario, monkeypatch, logs="plain", directory=None):
        """With a `directory`, it resumes the run that is there."""
        monkeypatch.setattr("os.fsync", lambda _: None)
        monkeypatch.setattr("relaynet.emu.node.live.gateway._open_port", self._open_port)
        self.scenario, self.now = scenario, 0.0
        self.directory = directory or RunDirectory(OUT)
        if not directory:
            self.directory.create(scenario, "test", logs=logs)
        self.drivers, self.air, self.offer = {}, {}, {}
        self.emitted = {"left": [], "right": []}
        for node in scenario.node_ids:
            self.start(node)

    def _open_port(self, _traffic, is_left, offer):
        side = "left" if is_left else "right"
        self.offer[side] = offer
        return SimpleNamespace(send=self.emitted[side].append, close=lambda: None, warning="")

    def start(self, node):
        """Start it, or kill it and start it again."""
        self.stop(node)
        me = NodeIdentity(Wire("test"), node, self.scenario.topology, "same")

        def publish(data):
            for listener in self.air.keys() & self.drivers[node].lockstep.peers.keys():
                self.air[listener].append((node, data))

        self.air[node] = []
        self.drivers[node] = driver = driver_for(self.scenario)(
            self.scenario, me, self.directory, publish
        )
        if node in live_ends(self.scenario):
            driver.gateway = Gateway(self.scenario, driver.node, self.directory, driver.stats)
        self.save(node)
        driver.lockstep.call("hello", self.now)

    def stop(self, node):
        if driver := self.drivers.pop(node, None):
            driver.recorder.close()
            if driver.gateway:
                driver.gateway.close()

    def save(self, node, routine=False):
        if self.drivers[node].may_save():
            for stage in self.drivers[node].prepare_save(routine):
                stage()

    def run_until(self, condition):
        for _ in range(5000):
            if condition():
                return
            self.now += self.scenario.slot_length_ms / 1000
            for node in self.drivers:
                self.turn(node)
        raise AssertionError("the line made no progress")

    def run_for(self, seconds):
        until = self.now + seconds
        self.run_until(lambda: self.now >= until)

    def run_to(self, slot):
        self.run_until(lambda: all(d.state.slot >= slot for d in self.drivers.values()))

    def finish(self):
        self.run_until(lambda: all(d.lockstep.done for d in self.drivers.values()))
        self.interrupt()

    def interrupt(self):
        for node in list(self.drivers):
            self.save(node)
            self.stop(node)

    def turn(self, node):
        driver = self.drivers[node]
        while self.air[node]:
            with suppress(Rejected):
                driver.lockstep.receive(*self.air[node].pop(0), self.now)
        driver.advance(lambda: self.now)
        if (
            driver.must_save_soon()
            or not driver.has_saved
            or (driver.state.ending and not driver.lockstep.done)
        ):
            self.save(node, routine=True)
