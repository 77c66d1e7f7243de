"""summary.json: its fields, and how they follow from the nodes' results."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Literal

from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import asdict

from relaynet.core.ledger import tidy
from relaynet.core.line import FLOW_NAMES, FLOWS, FlowName
from relaynet.core.messages import Injection
from relaynet.core.records import Delivery, NodeTotals
from relaynet.rundir.results import ProcessStats, Result
from relaynet.scenario.schema import Scenario

RunStatus = Literal["complete", "stuck", "failed", "interrupted", "incomplete"]


class RelaySummary(Struct, kw_only=True):
    id: int
    policy: str
    coded: int
    uncoded: int
    holding: int
    transmission_cost: int | float
    total_cost: int | float
    saved: int
    repeats: int
    lost: int


class FlowSummary(Struct, kw_only=True):
    injected: int
    delivered: int
    queued: int
    intact: bool
    bytes: int
    mean_delay: float | None
    p99_delay: int | None
    max_delay: int | None
    mean_delay_ms: float | UnsetType | None = UNSET


class StuckPackets(Struct):
    node: int
    flow: FlowName
    packets: int


class HostSummary(ProcessStats, kw_only=True):
    id: int


class Summary(Struct, kw_only=True):
    """docs/results.md explains the fields."""

    run_id: str = ""
    status: RunStatus
    error: str | None
    slots_run: int
    total_cost: int | float
    relays: list[RelaySummary]
    flows: dict[FlowName, FlowSummary]
    stuck: list[StuckPackets]
    injections: list[Injection]
    hosts: list[HostSummary]
    warnings: Sequence[str] = ()
    driver: str = ""
    seconds: float | None = None


def summarise(
    scenario: Scenario, results: Sequence[Result], status: RunStatus = "incomplete", error: str = ""
) -> Summary:
    """`status` and `error` say why the run stopped, and count only if a node had not ended."""
    nodes = [result.totals for result in results]
    relays = [_relay(scenario, nodes[relay]) for relay in scenario.relay_ids]
    paths = [[nodes[node] for node in scenario.line.path(flow)] for flow in FLOWS]
    flows = {FLOW_NAMES[flow]: _flow(scenario, paths[flow], flow) for flow in FLOWS}
    stuck = []
    if all(node.ending for node in nodes):
        stuck = _stuck(paths)
        status, error = _verdict(scenario, stuck, flows)
    return Summary(
        status=status,
        error=error or None,
        slots_run=max(node.slot for node in nodes),
        total_cost=tidy(sum(relay.total_cost for relay in relays)),
        relays=relays,
        flows=flows,
        stuck=stuck,
        injections=sorted(injections(nodes), key=lambda injection: injection.first),
        hosts=[HostSummary(id=r.totals.node, **asdict(r.stats)) for r in results if r.stats],
    )


def injections(nodes: Sequence[NodeTotals]) -> list[Injection]:
    """Every injection once. Those made at any one node keep the order in which they were made."""
    own = [i for totals in nodes for i in totals.injections if i.node == totals.node]
    return list(dict.fromkeys(own + [i for totals in nodes for i in totals.injections]))


def percentile(histogram: dict[int, int], share: float) -> int | None:
    """The least value that at least `share` of the counts do not exceed."""
    values = sorted(histogram)
    rank = math.ceil(round(share * sum(histogram.values()), 6))
    totals = accumulate(histogram[value] for value in values)
    return next((v for v, total in zip(values, totals, strict=True) if total >= rank), None)


def _relay(scenario: Scenario, totals: NodeTotals) -> RelaySummary:
    ledger, prices = totals.ledger, scenario.prices(totals.node)
    return RelaySummary(
        id=totals.node,
        policy=scenario.policy_table(totals.node)["name"],
        **asdict(ledger),
        transmission_cost=ledger.transmission_cost(prices),
        total_cost=ledger.total_cost(prices),
        saved=ledger.coded,  # Each coded frame does the work of two.
        repeats=totals.repeats,
        lost=sum(totals.lost.values()),
    )


def _flow(scenario: Scenario, path: Sequence[NodeTotals], flow: int) -> FlowSummary:
    delivery = path[-1].delivery or Delivery()
    # Killed nodes leave results from different moments, and the source's may be the oldest.
    injected = max(node.accepted[flow] for node in path)
    waited = sum(delay * packets for delay, packets in delivery.delays.items())
    mean = waited / delivery.packets if delivery.packets else None
    return FlowSummary(
        injected=injected,
        delivered=delivery.packets,
        queued=injected - delivery.packets,
        intact=delivery.intact,
        bytes=delivery.size,
        mean_delay=mean and round(mean, 4),
        p99_delay=percentile(delivery.delays, 0.99),
        max_delay=max(delivery.delays, default=None),
        mean_delay_ms=(mean and round(mean * scenario.slot_ms, 4)) if scenario.slot_ms else UNSET,
    )


def _stuck(paths: Sequence[Sequence[NodeTotals]]) -> list[StuckPackets]:
    """A packet is at the last node that took it in."""
    return [
        StuckPackets(here.node, FLOW_NAMES[flow], packets)
        for flow in FLOWS
        for here, there in pairwise(paths[flow])
        if (packets := here.accepted[flow] - there.accepted[flow])
    ]


def _verdict(
    scenario: Scenario, stuck: list[StuckPackets], flows: dict[FlowName, FlowSummary]
) -> tuple[RunStatus, str]:
    if stuck:
        places = ", ".join(f"{s.packets} of the {s.flow} flow at node {s.node}" for s in stuck)
        limit = f"drain_limit = {scenario.drain_limit} slots"
        return "stuck", f"packets are stuck, and a hop has carried none for {limit}: {places}"
    for name, flow in flows.items():
        if not flow.intact:
            return "failed", f"the {name} flow arrived changed: its digest is not the source's"
    return "complete", ""
