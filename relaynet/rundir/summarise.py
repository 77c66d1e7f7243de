"""From the nodes' totals to a run's figures and its status. Every driver goes through here."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

from msgspec import UNSET
from msgspec.structs import asdict

from relaynet.core.ledger import tidy
from relaynet.core.line import FLOW_NAMES, FLOWS
from relaynet.core.messages import Injection
from relaynet.core.records import Delivery, NodeTotals
from relaynet.rundir.caveats import modelled_caveats, traffic_caveats, turned_away
from relaynet.rundir.energy import air_figures
from relaynet.rundir.results import Result
from relaynet.rundir.summary import (
    EndSummary,
    FlowSummary,
    HostSummary,
    LineFigures,
    RelaySummary,
    RunStatus,
    StuckPackets,
    Summary,
)
from relaynet.scenario import sources
from relaynet.scenario.schema import Scenario

Nodes = Sequence[NodeTotals]  # by id


def summarise(
    scenario: Scenario, results: Sequence[Result], status: RunStatus = "incomplete", error: str = ""
) -> Summary:
    """`status` and `error` say why the run stopped, and count only if a node had not ended."""
    nodes = [result.totals for result in results]
    figures, stuck = line_figures(scenario, nodes), []
    if all(node.ending for node in nodes):
        stuck = _stuck_packets(scenario, nodes)
        status, error = _verdict(scenario, nodes, figures.status, stuck)
    figures.status = status
    hosts = [HostSummary(id=r.totals.node, **asdict(r.stats)) for r in results if r.stats]
    return Summary(
        **asdict(figures),
        error=error or None,
        slots_run=max(node.slot for node in nodes),
        relays=[_relay(scenario, nodes, relay) for relay in scenario.relay_ids],
        ends=[_end(scenario, nodes, scenario.line.source(flow)) for flow in FLOWS],
        flows={FLOW_NAMES[flow]: _flow(scenario, nodes, flow) for flow in FLOWS},
        stuck=stuck,
        injections=sorted(injections(nodes), key=lambda injection: injection.first),
        hosts=hosts,
        turned_away=turned_away(hosts) if scenario.is_live else {},
        caveats=[*traffic_caveats(scenario), *modelled_caveats(scenario, nodes)],
    )


def line_figures(scenario: Scenario, nodes: Nodes) -> LineFigures:
    """The line's figures. Their `status` is right only if every node has ended."""
    relays = [nodes[relay] for relay in scenario.relay_ids]
    deliveries = [_delivery(scenario, nodes, flow) for flow in FLOWS]
    rates = [_throughput(scenario, nodes, flow) for flow in FLOWS]
    # A node of format 1 called itself stuck even if its last frames then arrived.
    is_stuck = any(n.ending == "stuck" for n in nodes) and not all(d.intact for d in deliveries)
    return LineFigures(
        status="stuck" if is_stuck else "complete",
        total_cost=tidy(sum(r.ledger.total_cost(scenario.prices(r.node)) for r in relays)),
        frames=sum(relay.ledger.frames for relay in relays),
        coded=sum(relay.ledger.coded for relay in relays),
        uncoded=sum(relay.ledger.uncoded for relay in relays),
        holding=tidy(sum(relay.ledger.holding for relay in relays)),
        repeats=sum(relay.repeats for relay in relays),
        injected=sum(_injected(scenario, nodes, flow) for flow in FLOWS),
        delivered=sum(delivery.packets for delivery in deliveries),
        **_delays(scenario, deliveries),
        throughput=None if None in rates else sum(filter(None, rates), 0.0),
        **_medium(scenario, nodes, scenario.node_ids),
        **_bit_rates(scenario, nodes),
    )


def injections(nodes: Nodes) -> list[Injection]:
    """Every injection once. Those made at any one node keep the order in which they were made."""
    own = [i for totals in nodes for i in totals.injections if i.node == totals.node]
    return list(dict.fromkeys(own + [i for totals in nodes for i in totals.injections]))


def last_traffic_slot(scenario: Scenario, nodes: Nodes) -> int:
    """`slots`, or the slot before an injected drain. With neither, as far as the run has got."""
    planned = [scenario.slots] if scenario.slots else []
    asked = [injection.first - 1 for injection in injections(nodes) if injection.kind == "drain"]
    return min(planned + asked, default=max(1, *(node.slot for node in nodes)))


def percentile(histogram: dict[int, int], share: float) -> int | None:
    """The least value that at least `share` of the counts do not exceed."""
    values = sorted(histogram)
    rank = math.ceil(round(share * sum(histogram.values()), 6))
    totals = accumulate(histogram[value] for value in values)
    return next((v for v, total in zip(values, totals, strict=True) if total >= rank), None)


def _relay(scenario: Scenario, nodes: Nodes, id: int) -> RelaySummary:
    totals = nodes[id]
    ledger, prices = totals.ledger, scenario.prices(totals.node)
    return RelaySummary(
        id=totals.node,
        policy=scenario.policy_table(totals.node)["name"],
        coded=ledger.coded,
        uncoded=ledger.uncoded,
        holding=tidy(ledger.holding),
        transmission_cost=ledger.transmission_cost(prices),
        total_cost=ledger.total_cost(prices),
        saved=ledger.coded,  # Each coded frame does the work of two.
        repeats=totals.repeats,
        lost=sum(totals.lost.values()),
        **_medium(scenario, nodes, [id]),
    )


def _end(scenario: Scenario, nodes: Nodes, id: int) -> EndSummary:
    totals = nodes[id]
    return EndSummary(
        id=totals.node,
        frames=totals.ledger.frames,
        repeats=totals.repeats,
        lost=sum(totals.lost.values()),
        **_medium(scenario, nodes, [id]),
    )


def _medium(scenario: Scenario, nodes: Nodes, ids: Sequence[int]) -> dict[str, Any]:
    """The fields that a node and the whole line have in common."""
    return {
        "dropped": sum(sum(nodes[k].dropped) for k in ids),
        "collisions": sum(nodes[k].lost.get("collision", 0) for k in ids),
    } | (air_figures(scenario.radio, nodes, ids) if scenario.radio else {})


def _bit_rates(scenario: Scenario, nodes: Nodes) -> dict[str, Any]:
    """Payload that was offered, and delivered, before the drain. Only a radio gives them a time."""
    sinks = [nodes[scenario.line.sink(flow)] for flow in FLOWS]
    carried = [_delivery(scenario, nodes, flow).bytes_before_drain for flow in FLOWS]
    offered = [sink.injected_bytes for sink in sinks]  # Each is the other flow's source.
    if not scenario.radio or None in carried + offered:
        return {}
    slots = min(last_traffic_slot(scenario, nodes), max(1, *(sink.slot for sink in sinks)))
    per_second = 8000 / (slots * scenario.slot_length_ms)
    return {
        "bits_per_second": round(sum(filter(None, carried)) * per_second, 3),
        "offered_bits_per_second": round(sum(filter(None, offered)) * per_second, 3),
    }


def _flow(scenario: Scenario, nodes: Nodes, flow: int) -> FlowSummary:
    delivery, injected = _delivery(scenario, nodes, flow), _injected(scenario, nodes, flow)
    dropped = sum(node.dropped[flow] for node in nodes)
    intact = _is_unchanged(scenario, nodes, flow)
    if dropped and sources.sends_file(scenario, flow):
        intact = False
    mean, slot_ms = _mean_delay(scenario, [delivery]), scenario.slot_ms
    return FlowSummary(
        injected=injected,
        delivered=delivery.packets,
        dropped=dropped,
        queued=injected - delivery.packets - dropped,
        intact=intact,
        bytes=delivery.size,
        **_delays(scenario, [delivery]),
        mean_delay_ms=(mean and round(mean * slot_ms, 4)) if slot_ms else UNSET,
        throughput=_throughput(scenario, nodes, flow),
    )


def _delivery(scenario: Scenario, nodes: Nodes, flow: int) -> Delivery:
    return nodes[scenario.line.sink(flow)].delivery or Delivery()


def _is_unchanged(scenario: Scenario, nodes: Nodes, flow: int) -> bool | None:
    """None if the sink has not had the whole flow to check."""
    if _delivery(scenario, nodes, flow).intact:
        return True
    return False if nodes[scenario.line.sink(flow)].ending == "done" else None


def _injected(scenario: Scenario, nodes: Nodes, flow: int) -> int:
    """Killed nodes leave totals from different moments, and the source's may be the oldest."""
    seen = 0
    for node in reversed(scenario.line.path(flow)):
        seen = max(nodes[node].accepted[flow], seen + nodes[node].dropped[flow])
    return seen


def _throughput(scenario: Scenario, nodes: Nodes, flow: int) -> float | None:
    sink = nodes[scenario.line.sink(flow)]
    if not sink.delivery or sink.delivery.before_drain is None:
        return None
    return sink.delivery.before_drain / max(min(last_traffic_slot(scenario, nodes), sink.slot), 1)


def _mean_delay(scenario: Scenario, deliveries: Sequence[Delivery]) -> float | None:
    packets = sum(sum(delivery.delays.values()) for delivery in deliveries)
    total = sum(sum(delay * n for delay, n in d.delays.items()) - d.rounding for d in deliveries)
    return total / (packets * _units_per_slot(scenario)) if packets else None


def _units_per_slot(scenario: Scenario) -> int:
    """Nodes count delays in ticks on a real radio, and otherwise in slots."""
    return scenario.slot_ticks if scenario.standard else 1


def _delays(scenario: Scenario, deliveries: Sequence[Delivery]) -> dict[str, Any]:
    """In slots."""
    histogram = sum((Counter(delivery.delays) for delivery in deliveries), Counter[int]())
    mean, p99 = _mean_delay(scenario, deliveries), percentile(histogram, 0.99)
    if mean is None or p99 is None:
        return dict.fromkeys(("mean_delay", "p99_delay", "max_delay"))
    longest = max(d.longest or max(d.delays, default=0) for d in deliveries)
    units = _units_per_slot(scenario)
    return {
        "mean_delay": round(mean, 4),
        "p99_delay": tidy(min(p99, longest) / units),
        "max_delay": tidy(longest / units),
    }


def _stuck_packets(scenario: Scenario, nodes: Nodes) -> list[StuckPackets]:
    """A packet is at the last node that took it in, unless that node dropped it."""
    return [
        StuckPackets(here.node, FLOW_NAMES[flow], packets)
        for flow in FLOWS
        for here, there in pairwise(nodes[node] for node in scenario.line.path(flow))
        if (packets := here.accepted[flow] - here.dropped[flow] - there.accepted[flow])
    ]


def _verdict(
    scenario: Scenario, nodes: Nodes, status: RunStatus, stuck: list[StuckPackets]
) -> tuple[RunStatus, str]:
    if status == "stuck":
        places = ", ".join(f"{s.packets} of the {s.flow} flow at node {s.node}" for s in stuck)
        stall = f"a hop has carried none for drain_limit = {scenario.drain_limit} slots"
        if not stuck:
            return status, f"the line gave up before it could check its packets: {stall}"
        return status, f"packets are stuck, and {stall}: {places}"
    for flow in FLOWS:
        if not _is_unchanged(scenario, nodes, flow):
            name = FLOW_NAMES[flow]
            return "failed", f"the {name} flow arrived changed: its digest is not the source's"
    return "complete", ""
