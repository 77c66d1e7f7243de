"""Makes the contents of summary.json from the nodes' results."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import msgspec

from relaynet.core.frames import FLOW_NAMES, FLOWS, LEFT
from relaynet.core.ledger import tidy
from relaynet.core.messages import Injection
from relaynet.core.records import Delivery, Report
from relaynet.journal.results import Result
from relaynet.scenario.schema import Scenario

Json = dict[str, Any]


def summarise(scenario: Scenario, results: Sequence[Result], status: str, error: str) -> Json:
    """`status` and `error` say why the run stopped, and count only if a node had not ended."""
    reports = [result.report for result in results]
    relays = [_relay(scenario, report) for report in reports[1:-1]]
    flows: Json = {FLOW_NAMES[flow]: _flow(scenario, _along(reports, flow), flow) for flow in FLOWS}
    stuck = []
    if all(report.ending for report in reports):
        stuck = _stuck(reports)
        status, error = _verdict(scenario, stuck, flows)
    return {
        "status": status,
        "error": error or None,
        "slots_run": max(report.slot for report in reports),
        "total_cost": tidy(sum(relay["total_cost"] for relay in relays)),
        "relays": relays,
        "flows": flows,
        "stuck": stuck,
        "injections": msgspec.to_builtins(sorted(injections(reports), key=lambda i: i.first)),
        "hosts": [{"id": r.report.node} | msgspec.to_builtins(r.host) for r in results if r.host],
    }


def injections(reports: Sequence[Report]) -> list[Injection]:
    """Those of any one node are in the order in which they were made."""
    own = [i for report in reports for i in report.injections if i.node == report.node]
    return list(dict.fromkeys(own + [i for report in reports for i in report.injections]))


def percentile(histogram: dict[int, int], share: float) -> int | None:
    """The least value that at least `share` of the counts do not exceed."""
    values = sorted(histogram)
    rank = math.ceil(round(share * sum(histogram.values()), 6))
    totals = accumulate(histogram[value] for value in values)
    return next((v for v, total in zip(values, totals, strict=True) if total >= rank), None)


def _relay(scenario: Scenario, report: Report) -> Json:
    ledger, prices = report.ledger, scenario.prices(report.node)
    return {
        "id": report.node,
        "policy": scenario.policy_table(report.node)["name"],
        "coded": ledger.coded,
        "uncoded": ledger.uncoded,
        "holding": ledger.holding,
        "transmission_cost": ledger.transmission_cost(prices),
        "total_cost": ledger.total_cost(prices),
        "saved": ledger.coded,  # Each coded frame does the work of two.
        "repeats": report.repeats,
        "lost": sum(report.lost.values()),
    }


def _along(reports: Sequence[Report], flow: int) -> Sequence[Report]:
    return reports if flow == LEFT else reports[::-1]


def _flow(scenario: Scenario, path: Sequence[Report], flow: int) -> Json:
    delivery = path[-1].delivery or Delivery()
    # Killed nodes leave results from different moments, and the source's may be the oldest.
    injected = max(report.accepted[flow] for report in path)
    waited = sum(delay * packets for delay, packets in delivery.delays.items())
    mean = waited / delivery.packets if delivery.packets else None
    figures = {
        "injected": injected,
        "delivered": delivery.packets,
        "queued": injected - delivery.packets,
        "intact": delivery.intact,
        "bytes": delivery.size,
        "mean_delay": mean and round(mean, 4),
        "p99_delay": percentile(delivery.delays, 0.99),
        "max_delay": max(delivery.delays, default=None),
    }
    if scenario.slot_ms:
        figures["mean_delay_ms"] = mean and round(mean * scenario.slot_ms, 4)
    return figures


def _stuck(reports: Sequence[Report]) -> list[Json]:
    """A packet is at the last node that took it in."""
    return [
        {"node": here.node, "flow": FLOW_NAMES[flow], "packets": packets}
        for flow in FLOWS
        for here, there in pairwise(_along(reports, flow))
        if (packets := here.accepted[flow] - there.accepted[flow])
    ]


def _verdict(scenario: Scenario, stuck: list[Json], flows: Json) -> tuple[str, str]:
    if stuck:
        places = ", ".join("{packets} of the {flow} flow at node {node}".format(**s) for s in stuck)
        limit = f"drain_limit = {scenario.drain_limit} slots"
        return "stuck", f"packets are stuck, and a hop has carried none for {limit}: {places}"
    for name, flow in flows.items():
        if not flow["intact"]:
            return "failed", f"the {name} flow arrived changed: its digest is not the source's"
    return "complete", ""
