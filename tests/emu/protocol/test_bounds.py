"""Stations that know of each other only through envelopes give the simulator's records."""

from contextlib import suppress
from random import Random

import pytest
from msgspec.structs import replace

from relaynet import build_scenario
from relaynet.core.messages import Injection
from relaynet.core.radio.messages import NEVER
from relaynet.emu.protocol.wire import MAX_BODY, Rejected
from tests.core.lines import play
from tests.emu.protocol.ends import radio_lockstep
from tests.radio.networks import network


class Process:
    def __init__(self, scenario, node, mail, max_body):
        def publish(data):
            self.published += 1
            for peer in self.lockstep.peers:
                mail.setdefault((node, peer), []).append(data)

        self.records, self.published = [], 0
        self.lockstep, self.station = radio_lockstep(scenario, node, publish, max_body)
        self.lockstep.limit = NEVER

    def hear(self, sender, data):
        station, lockstep = self.station, self.lockstep
        with suppress(Rejected):
            lockstep.receive(sender, data, 0)
        while station.due <= min(lockstep.bounds.horizon, lockstep.limit - 1):
            step = station.step(station.due)
            self.records += [step.record] * step.record.is_eventful()
            if step.message:
                lockstep.say(step.message)
        lockstep.flush(0)
        lockstep.tell_changes(0)

    def is_over(self):
        return self.station.due == self.lockstep.bounds.horizon == NEVER


class Broker:
    def __init__(self, scenario, seed, max_body=MAX_BODY):
        self.rng, self.mail = Random(seed), {}
        self.processes = {k: Process(scenario, k, self.mail, max_body) for k in scenario.node_ids}

    def greet(self):
        for process in self.processes.values():
            process.lockstep.call("hello", 0)

    def deliver(self, is_faulty=False):
        """Until no envelope is left. Some links are far slower than others."""
        rng = self.rng
        speeds = {link: rng.choice([1, 1, 30]) for link in self.mail}
        while links := [link for link, waiting in self.mail.items() if waiting]:
            ((sender, hearer),) = rng.choices(links, [speeds[link] for link in links])
            waiting = self.mail[sender, hearer]
            data = waiting.pop(-1 if is_faulty and rng.random() < 0.05 else 0)
            if not (is_faulty and rng.random() < 0.02):
                self.processes[hearer].hear(sender, data)

    def is_over(self):
        return all(process.is_over() for process in self.processes.values())

    def assert_as_simulated(self, scenario):
        assert self.is_over()
        for process, station, steps in zip(self.processes.values(), *play(scenario), strict=True):
            assert process.records == [step.record for step in steps if step.record.is_eventful()]
            process.station.finish()
            assert replace(process.station.totals(), injections=[]) == station.totals()


def seeds(count):
    return [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, count))]


@pytest.mark.parametrize("seed", seeds(16))
def test_envelopes_that_keep_each_senders_order_need_no_timer(seed):
    broker = Broker(scenario := network(seed), seed, max_body=1500)  # Long frames go in pieces.
    broker.greet()
    broker.deliver()
    broker.assert_as_simulated(scenario)


@pytest.mark.parametrize("seed", seeds(8))
def test_asking_the_slowest_peer_makes_up_for_lost_and_reordered_envelopes(seed):
    broker = Broker(scenario := network(100 + seed), seed, max_body=1500)
    broker.greet()
    for turn in range(1, 2000):
        broker.deliver(is_faulty=True)
        if broker.is_over():
            break
        for lockstep in (process.lockstep for process in broker.processes.values()):
            lockstep.ask(lockstep.slowest(), waited=10, now=10 * turn)
    broker.assert_as_simulated(scenario)


@pytest.mark.parametrize("seed", seeds(12))
def test_a_drain_that_only_one_node_knows_of_frees_waiting_packets_in_time(seed):
    keys = {"mesh": {"shape": "ring", "size": 6}, "radio": "802.11a", "seed": seed, "slots": 500}
    keys |= {"traffic": {"kind": "poisson", "per_second": 90}}
    keys |= {"policy": {"name": "timeout", "hold": 400}}
    broker = Broker(build_scenario(keys), seed)
    first = broker.processes[0]
    first.lockstep.limit = 10_000
    broker.greet()
    broker.deliver()
    assert any(process.station.queues.relayed for process in broker.processes.values())
    first.station.accept_injection(Injection("drain", 0, first=12))
    first.lockstep.limit = NEVER
    first.lockstep.tell_changes(0)
    broker.deliver()
    broker.assert_as_simulated(build_scenario(keys | {"slots": 11}))


def test_a_silence_on_a_cycle_costs_the_same_however_long_it_is():
    published = []
    for slots in (20, 20_000_000):
        keys = {"mesh": {"shape": "x"}, "radio": "802.11a", "slots": slots, "policy": "never-wait"}
        broker = Broker(build_scenario(keys | {"traffic": {"kind": "pattern", "counts": [1]}}), 1)
        broker.greet()
        broker.deliver()
        assert broker.is_over()
        published.append(sum(process.published for process in broker.processes.values()))
    assert published[0] == published[1] < 80
