"""The protocol of one node by itself."""

from relaynet import build_scenario
from relaynet.emu.protocol.lockstep import Host, LockStepState, NodeIdentity
from relaynet.emu.protocol.radio import RadioLockStep
from relaynet.emu.protocol.slotted import SlotLockStep
from relaynet.emu.protocol.wire import MAX_BODY, Wire
from relaynet.rundir.results import ProcessStats
from relaynet.scenario.nodes import build_station


def slot_lockstep(node, publish):
    """On a line with one relay."""
    me = NodeIdentity(Wire("r"), node, build_scenario({"relays": 1}).topology, "f")
    return SlotLockStep(me, LockStepState(), Host(publish, ProcessStats()), 0)


def radio_lockstep(scenario, node, publish, max_body=MAX_BODY):
    """Return it and its station."""
    me = NodeIdentity(Wire("r", max_body), node, scenario.topology, "f")
    station = build_station(scenario, node)
    return RadioLockStep(me, LockStepState(), Host(publish, ProcessStats()), station), station
