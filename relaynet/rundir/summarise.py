"""From the nodes' totals to a run's figures and its status. Every driver goes through here."""

from collections.abc import Sequence
from typing import Any

from msgspec import UNSET
from msgspec.structs import asdict

from relaynet.core.ledger import tidy
from relaynet.core.messages import Injection
from relaynet.core.records import NodeTotals
from relaynet.rundir.caveats import modelled_caveats, overflows, traffic_caveats
from relaynet.rundir.delays import delay_figures, mean_delay
from relaynet.rundir.energy import air_figures
from relaynet.rundir.journeys import Journey, journeys
from relaynet.rundir.results import Result
from relaynet.rundir.summary import (
    EndSummary,
    FlowSummary,
    HostSummary,
    LineFigures,
    NodeSummary,
    RelaySummary,
    RunStatus,
    StuckPackets,
    Summary,
)
from relaynet.scenario import sources
from relaynet.scenario.schema import Scenario

Nodes = Sequence[NodeTotals]  # in the order of the scenario's `node_ids`


def summarise(
    scenario: Scenario, results: Sequence[Result], status: RunStatus = "incomplete", error: str = ""
) -> Summary:
    """`status` and `error` say why the run stopped, and count only if a node had not ended."""
    nodes = [result.totals for result in results]
    figures, stuck = line_figures(scenario, nodes), []
    if all(node.ending for node in nodes):
        flows = journeys(scenario, nodes)
        stuck = _stuck_packets(flows)
        status, error = _verdict(scenario, flows, figures.status, stuck)
    figures.status = status
    hosts = [HostSummary(id=r.totals.node, **asdict(r.stats)) for r in results if r.stats]
    is_line, relay_ids = scenario.topology.is_line, scenario.relay_ids
    return Summary(
        **asdict(figures),
        error=error or None,
        slots_run=max(node.slot for node in nodes),
        relays=relay_figures(scenario, nodes),
        ends=[_end(scenario, nodes, node) for node in nodes if node.node not in relay_ids],
        nodes=UNSET if is_line else [_node(scenario, nodes, node) for node in nodes],
        flows=flow_figures(scenario, nodes),
        stuck=stuck,
        injections=sorted(injections(nodes), key=lambda injection: injection.first),
        hosts=hosts,
        turned_away=overflows(scenario, hosts),
        caveats=[*traffic_caveats(scenario), *modelled_caveats(scenario, nodes)],
    )


def line_figures(scenario: Scenario, nodes: Nodes) -> LineFigures:
    """The whole network's figures. Their `status` is right only if every node has ended."""
    relays, flows = _relays(scenario, nodes), journeys(scenario, nodes)
    rates = [_throughput(scenario, nodes, flow) for flow in flows]
    # A node of format 1 called itself stuck even if its last frames then arrived.
    is_stuck = any(n.ending == "stuck" for n in nodes) and not all(f.is_unchanged for f in flows)
    return LineFigures(
        status="stuck" if is_stuck else "complete",
        total_cost=tidy(sum(r.ledger.total_cost(scenario.prices(r.node)) for r in relays)),
        frames=sum(relay.ledger.frames for relay in relays),
        coded=sum(relay.ledger.coded for relay in relays),
        uncoded=sum(relay.ledger.uncoded for relay in relays),
        holding=tidy(sum(relay.ledger.holding for relay in relays)),
        repeats=sum(relay.repeats for relay in relays),
        injected=sum(flow.injected for flow in flows),
        delivered=sum(flow.delivery.packets for flow in flows),
        unrepaired=sum(flow.unrepaired for flow in flows),
        **delay_figures(scenario, flows),
        throughput=None if None in rates else sum(filter(None, rates), 0.0),
        **_medium(scenario, nodes, nodes),
        **_bit_rates(scenario, nodes, flows),
    )


def flow_figures(scenario: Scenario, nodes: Nodes) -> dict[str, FlowSummary]:
    return {flow.name: _flow(scenario, nodes, flow) for flow in journeys(scenario, nodes)}


def relay_figures(scenario: Scenario, nodes: Nodes) -> list[RelaySummary]:
    return [_relay(scenario, nodes, relay) for relay in _relays(scenario, nodes)]


def injections(nodes: Nodes) -> list[Injection]:
    """Every injection once. Those made at any one node keep the order in which they were made."""
    own = [i for totals in nodes for i in totals.injections if i.node == totals.node]
    return list(dict.fromkeys(own + [i for totals in nodes for i in totals.injections]))


def last_traffic_slot(scenario: Scenario, nodes: Nodes) -> int:
    """`slots`, or the slot before an injected drain. With neither, as far as the run has got."""
    planned = [scenario.slots] if scenario.slots else []
    asked = [injection.first - 1 for injection in injections(nodes) if injection.kind == "drain"]
    return min(planned + asked, default=max(1, *(node.slot for node in nodes)))


def _relays(scenario: Scenario, nodes: Nodes) -> Nodes:
    relay_ids = scenario.relay_ids
    return [node for node in nodes if node.node in relay_ids]


def _relay(scenario: Scenario, nodes: Nodes, totals: NodeTotals) -> RelaySummary:
    ledger, prices = totals.ledger, scenario.prices(totals.node)
    return RelaySummary(
        policy=scenario.policy_table(totals.node)["name"],
        coded=ledger.coded,
        uncoded=ledger.uncoded,
        holding=tidy(ledger.holding),
        transmission_cost=ledger.transmission_cost(prices),
        total_cost=ledger.total_cost(prices),
        # In slots, each coded frame does the work of two.
        saved=ledger.coded if totals.saved is None else totals.saved,
        **_any_node(scenario, nodes, totals),
    )


def _end(scenario: Scenario, nodes: Nodes, totals: NodeTotals) -> EndSummary:
    frames = totals.ledger.frames + totals.own_frames
    return EndSummary(frames=frames, **_any_node(scenario, nodes, totals))


def _node(scenario: Scenario, nodes: Nodes, totals: NodeTotals) -> NodeSummary:
    return NodeSummary(
        frames=totals.ledger.frames,
        coded=totals.ledger.coded,
        own_frames=totals.own_frames,
        **_any_node(scenario, nodes, totals),
    )


def _any_node(scenario: Scenario, nodes: Nodes, totals: NodeTotals) -> dict[str, Any]:
    topology = scenario.topology
    return {
        "id": totals.node,
        "name": UNSET if topology.is_line else topology.names[totals.node],
        "repeats": totals.repeats,
        "lost": sum(totals.lost.values()),
        "packets_per_frame": _packets_per_frame(totals)
        if scenario.standard == "802.11n"
        else UNSET,
    } | _medium(scenario, nodes, [totals])


def _packets_per_frame(totals: NodeTotals) -> float | None:
    """Known once the node is done: it has then sent all that it queued, and the repeats."""
    queued = sum(flow.accepted - flow.dropped for flow in totals.each_flow() if not flow.delivery)
    frames = totals.ledger.frames + totals.own_frames
    is_known = frames and totals.ending == "done"
    return round((queued + totals.repeats) / frames, 4) if is_known else None


def _medium(scenario: Scenario, nodes: Nodes, chosen: Nodes) -> dict[str, Any]:
    """The fields that a node and the whole network have in common."""
    return {
        "dropped": sum(flow.dropped for node in chosen for flow in node.each_flow()),
        "collisions": sum(node.lost.get("collision", 0) for node in chosen),
    } | (air_figures(scenario.radio, nodes, chosen) if scenario.radio else {})


def _bit_rates(scenario: Scenario, nodes: Nodes, flows: Sequence[Journey]) -> dict[str, Any]:
    """Payload that was offered, and delivered, before the drain. Only a radio gives them a time."""
    carried = [flow.delivery.bytes_before_drain for flow in flows]
    offered = [flow.start.injected_bytes for flow in flows]
    if not scenario.radio or None in carried + offered:
        return {}
    slots = min(last_traffic_slot(scenario, nodes), max(1, *(flow.sink.slot for flow in flows)))
    per_second = 8000 / (slots * scenario.slot_length_ms)
    return {
        "bits_per_second": round(sum(filter(None, carried)) * per_second, 3),
        "offered_bits_per_second": round(sum(filter(None, offered)) * per_second, 3),
    }


def _flow(scenario: Scenario, nodes: Nodes, flow: Journey) -> FlowSummary:
    has_holes = (flow.dropped or flow.unrepaired) and sources.sends_file(scenario, flow.flow)
    mean, slot_ms = mean_delay(scenario, [flow.delivery]), scenario.slot_ms
    return FlowSummary(
        injected=flow.injected,
        delivered=flow.delivery.packets,
        dropped=flow.dropped,
        unrepaired=flow.unrepaired,
        queued=flow.queued,
        intact=False if has_holes else flow.is_unchanged,
        bytes=flow.delivery.size,
        whole_offered=flow.whole_offered,
        whole_delivered=flow.whole_delivery.packets if flow.whole_delivery else None,
        **delay_figures(scenario, [flow]),
        mean_delay_ms=(mean and round(mean * slot_ms, 4)) if slot_ms else UNSET,
        throughput=_throughput(scenario, nodes, flow),
    )


def _throughput(scenario: Scenario, nodes: Nodes, flow: Journey) -> float | None:
    if (packets := flow.delivery.before_drain) is None:
        return None
    return packets / max(min(last_traffic_slot(scenario, nodes), flow.sink.slot), 1)


def _stuck_packets(flows: Sequence[Journey]) -> list[StuckPackets]:
    return [
        StuckPackets(node, flow.name, packets)
        for flow in flows
        for node in flow.stops
        if (packets := flow.queued_at.get(node))
    ]


def _verdict(
    scenario: Scenario, flows: Sequence[Journey], status: RunStatus, stuck: list[StuckPackets]
) -> tuple[RunStatus, str]:
    if status == "stuck":
        stall = f"a hop has carried none for drain_limit = {scenario.drain_limit} slots"
        if not stuck:
            return status, f"the line gave up before it could check its packets: {stall}"
        names = scenario.topology.names
        places = (f"{s.packets} of the {s.flow} flow at node {names[s.node]}" for s in stuck)
        return status, f"packets are stuck, and {stall}: {', '.join(places)}"
    for flow in flows:
        if not flow.is_unchanged:
            return "failed", f"the {flow.name} flow arrived changed: its digest is not the source's"
    return "complete", ""
