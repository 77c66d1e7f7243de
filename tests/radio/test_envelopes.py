"""Stations that know of each other only through envelopes give the simulator's records."""

from contextlib import suppress
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from relaynet.core.radio.messages import NEVER
from relaynet.emu.protocol.horizons import RadioLockStep
from relaynet.emu.protocol.lockstep import LockStepState, NodeIdentity
from relaynet.emu.protocol.wire import Rejected, Wire
from relaynet.rundir.results import ProcessStats
from relaynet.scenario.nodes import build_line
from tests.core.lines import play
from tests.radio.lines import radio_scenarios


class Process:
    """Its long frames cross in pieces."""

    def __init__(self, station, relays, mail):
        me = NodeIdentity(Wire("test", max_body=700), station.id, relays, "same")

        def publish(data):
            for neighbour in me.neighbour_ids:
                mail.setdefault((station.id, neighbour), []).append(data)

        self.station, self.records = station, []
        self.lockstep = RadioLockStep(me, LockStepState(), station, ProcessStats(), None, publish)
        self.lockstep.limit = NEVER
        self.lockstep.call("hello", 0)

    def hear(self, sender, data):
        station, lockstep = self.station, self.lockstep
        with suppress(Rejected):
            lockstep.receive(sender, data, 0)
        while station.due <= min(*lockstep.horizons, NEVER - 1):
            step = station.step(station.due)
            self.records += [step.record] * step.record.is_eventful()
            if step.message:
                lockstep.add(step.message)
        lockstep.flush(0)
        lockstep.tell_changes(0)

    def is_over(self):
        return self.station.due == min(self.lockstep.horizons) == NEVER


def exchange(scenario, rng, keeps_order):
    """In order, the line must need no timer. Out of order, it may need one when it goes quiet."""
    mail = {}
    line = [Process(station, scenario.relays, mail) for station in build_line(scenario)]
    for _ in range(1 if keeps_order else 2000):
        while links := [link for link, waiting in mail.items() if waiting]:
            sender, hearer = link = rng.choice(links)
            index = 0 if keeps_order else rng.randrange(len(mail[link]))
            line[hearer].hear(sender, mail[link].pop(index))
        if all(process.is_over() for process in line):
            return line
        for process in line:
            process.lockstep.call("ask", 0)
    raise AssertionError("the line is deadlocked")


@settings(max_examples=25)
@given(radio_scenarios(), st.integers(0, 999), st.booleans())
def test_envelopes_in_any_order_give_the_records_of_the_simulator(scenario, seed, keeps_order):
    line = exchange(scenario, Random(seed), keeps_order)
    for process, station, steps in zip(line, *play(scenario), strict=True):
        assert process.records == [step.record for step in steps if step.record.is_eventful()]
        process.station.finish()
        assert process.station.totals() == station.totals()
