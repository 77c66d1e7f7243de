"""A line of real drivers, with real files, whose broker, clock and ports the test plays."""

from contextlib import suppress
from types import SimpleNamespace

from relaynet.emu.node.live.gateway import Gateway
from relaynet.emu.node.process import driver_for
from relaynet.emu.protocol.lockstep import NodeIdentity
from relaynet.emu.protocol.wire import Rejected, Wire
from relaynet.rundir.directory import RunDirectory
from tests.emu.harness import OUT


class Bench:
    def __init__(self, scenario, monkeypatch, logs="plain"):
        monkeypatch.setattr("os.fsync", lambda _: None)
        monkeypatch.setattr("relaynet.emu.node.live.gateway._open_port", self._open_port)
        self.scenario, self.now = scenario, 0.0
        self.directory = RunDirectory(OUT)
        self.directory.create(scenario, "test", logs=logs)
        self.drivers, self.air, self.offer = {}, {}, {}
        for node in scenario.node_ids:
            self.start(node)

    def _open_port(self, _traffic, is_left, offer):
        self.offer["left" if is_left else "right"] = offer
        return SimpleNamespace(send=lambda _: None, close=lambda: None)

    def start(self, node):
        """Start it, or kill it and start it again."""
        self.stop(node)
        me = NodeIdentity(Wire("test"), node, self.scenario.relays, "same")

        def publish(data):
            for listener in self.air.keys() & me.neighbour_ids:
                self.air[listener].append((node, data))

        self.air[node] = []
        self.drivers[node] = driver = driver_for(self.scenario)(
            self.scenario, me, self.directory, publish
        )
        if self.scenario.is_live and node not in self.scenario.relay_ids:
            journal = self.directory.node_file(node, "journal")
            driver.gateway = Gateway(self.scenario.traffic, driver.node, journal, driver.stats)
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
                self._turn(node)
        raise AssertionError("the line made no progress")

    def run_to(self, slot):
        self.run_until(lambda: all(d.node.state.slot >= slot for d in self.drivers.values()))

    def finish(self):
        self.run_until(lambda: all(d.lockstep.done for d in self.drivers.values()))
        self.interrupt()

    def interrupt(self):
        for node in list(self.drivers):
            self.save(node)
            self.stop(node)

    def _turn(self, node):
        driver = self.drivers[node]
        while self.air[node]:
            with suppress(Rejected):
                driver.lockstep.receive(*self.air[node].pop(0), self.now)
        driver.advance(lambda: self.now)
        if (
            driver.must_save_soon()
            or not driver.has_saved
            or (driver.node.state.ending and not driver.lockstep.done)
        ):
            self.save(node, routine=True)
