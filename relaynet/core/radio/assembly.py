"""Puts a station together from what every node knows: the graph, the routes and the radio."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from relaynet.core.ledger import Prices
from relaynet.core.mates import Mates
from relaynet.core.radio.calls import Calls
from relaynet.core.radio.copies import Copies
from relaynet.core.radio.dcf import Dcf, Format3Dcf
from relaynet.core.radio.ends import Sink, Source, TimedSource
from relaynet.core.radio.flows import NOBODY, Flow
from relaynet.core.radio.forwarder import Forwarder
from relaynet.core.radio.ht import Ht
from relaynet.core.radio.logbook import Logbook
from relaynet.core.radio.mac import Mac, RadioConditions
from relaynet.core.radio.policy import sees_packets
from relaynet.core.radio.queues import Queues
from relaynet.core.radio.station import Station
from relaynet.core.radio.waiting import Beside, ByPacket, Couple, Waiting
from relaynet.core.radio.wpan import Wpan


def assemble(
    node: int,
    mates: Mates,
    conditions: RadioConditions,
    traffic: Mapping[int, TimedSource],
    files: Collection[int],
    make_policy: Callable[[int], Any],
    prices: Prices,
    lean: bool,
) -> Station:
    """`traffic` is of the flows that start here, and `files` are the flows that carry a file.

    `make_policy` takes the number of an instance.
    """
    topology, radio = mates.topology, conditions.settings
    has_words = radio.feedback != "none"
    rates = {other: topology.rate(node, other) for other in topology.neighbours[node]}
    flows = _flows(node, mates)
    waiting = _waiting(node, mates, flows, make_policy, conditions.slot_ticks, prices.saving)
    sent = [flow for flow in flows.values() if flow.next_hop != NOBODY]
    copies = {
        relay: {f: Copies(f, not has_words) for f, by in mates.keepers[relay].items() if node in by}
        for relay in rates
    }
    sources = [
        Source(flows[f], traffic[f], radio.longest_packet, not lean) for f in sorted(traffic)
    ]
    ending_here = [flow for flow in flows.values() if flow.next_hop == NOBODY]
    sinks = {flow.number: Sink(flow, flow.number in files, not lean) for flow in ending_here}
    queues = Queues(sent, rates, waiting, radio, conditions.buffer)
    log = None if lean else Logbook(topology, radio, prices)
    forwarder = Forwarder(node, flows, queues, copies, sources, sinks, has_words, log)
    mac = _mac(node, conditions, rates)
    return Station(mac, forwarder, Calls(mates, mac, has_words), conditions)


def _flows(node: int, mates: Mates) -> dict[int, Flow]:
    before, after = mates.topology.previous_hops[node], mates.topology.next_hops[node]
    return {
        flow: Flow(
            flow,
            before.get(flow, NOBODY),
            after.get(flow, NOBODY),
            mates.mates[node].get(flow, frozenset()),
            mates.keepers[node].get(flow, frozenset()),
        )
        for flow in sorted(before.keys() | after.keys())
    }


def _waiting(
    node: int,
    mates: Mates,
    flows: dict[int, Flow],
    make_policy: Callable[[int], Any],
    slot_ticks: int,
    cost: float,
) -> Waiting:
    if not mates.can_code(node):
        return Waiting()
    first = make_policy(0)
    if sees_packets(type(first)):
        return ByPacket(first, node, mates.topology)
    passages, couples = mates.passages[node], []
    for instance, pair in enumerate(mates.couples(node)):
        left, right = ([flows[f] for f in passages if passages[f] == side] for side in pair)
        policy = make_policy(instance) if instance else first
        couples.append(Couple(policy, left, right, slot_ticks, cost))
    return Beside(couples)


def _mac(node: int, conditions: RadioConditions, rates: dict[int, int]) -> Mac:
    radio = conditions.settings
    if radio.standard == "802.15.4":
        return Wpan(node, conditions)
    if radio.mcs is not None:
        return Ht(node, conditions, radio.mcs, min(rates.values()))
    return Format3Dcf(node, conditions, rates) if radio.legacy else Dcf(node, conditions)
