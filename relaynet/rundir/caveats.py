"""What a reader of a run's figures must be told, wherever they are shown."""

from collections.abc import Iterator, Sequence

from relaynet.core.line import FLOW_NAMES, flow_from
from relaynet.core.records import NodeTotals
from relaynet.models.traffic import Csv
from relaynet.rundir.journeys import Journey, journeys
from relaynet.rundir.summary import HostSummary, Summary
from relaynet.scenario import sources
from relaynet.scenario.schema import Scenario


def caveats(summary: Summary) -> list[str]:
    return [*summary.caveats, *_overflow_caveats(summary)]


def _overflow_caveats(summary: Summary) -> Iterator[str]:
    """Format 1 stored no such sentences, so they are worked out when they are shown."""
    for name, refused in turned_away(summary).items():
        if refused:
            yield _overflow(name, refused, summary.flows[name].injected)


def traffic_caveats(scenario: Scenario) -> Iterator[str]:
    """Warn that the replay of a live run lacks the packets that the live run turned away."""
    for number, flow in enumerate(scenario.flows):
        counts = flow.traffic.turned_away if isinstance(flow.traffic, Csv) else None
        if counts and counts[flow.side] and (trace := sources.trace_of(scenario, number)):
            injected = sum(trace.counts[flow.side].values())
            overflow = _overflow(flow.name, counts[flow.side], injected)
            yield f"when this traffic was recorded, {overflow}"


def _overflow(flow: str, refused: int, injected: int) -> str:
    offered = refused + injected
    source = f"the {flow} end" if flow in FLOW_NAMES else f"the source of {flow}"
    return (
        f"{source} turned away {refused:,} of {offered:,} packets "
        f"({refused / offered:.1%}) at its full inlet; the other figures leave them out"
    )


def overflows(scenario: Scenario, hosts: Sequence[HostSummary]) -> dict[str, int]:
    """The packets of each live flow that found its inlet full, and so were never injected."""
    by_node = {host.id: host.overflow for host in hosts}
    live = (scenario.flows[flow] for flow in sources.live_flows(scenario))
    return {flow.name: by_node.get(flow.route[0], 0) for flow in live}


def turned_away(summary: Summary) -> dict[str, int]:
    """The same for every flow of a summary. Format 1 stored it only in `hosts`."""
    hosts = (host for host in summary.hosts if host.overflow)
    counts = summary.turned_away or {FLOW_NAMES[flow_from(h.id)]: h.overflow for h in hosts}
    return {name: counts.get(name, 0) for name in summary.flows}


def modelled_caveats(scenario: Scenario, nodes: Sequence[NodeTotals]) -> Iterator[str]:
    for journey in journeys(scenario, nodes):
        if sources.sends_file(scenario, journey.flow):
            yield from _missing_chunks(scenario, journey)
    if (worst := max(nodes, key=lambda node: node.overruns)).overruns:
        yield (
            f"frames do not fit in a slot of {scenario.slot_length_ms:g} ms: node {worst.node} "
            f"needs longer in {worst.overruns:,} of its slots; raise slot_ms or lower capacity"
        )


def _missing_chunks(scenario: Scenario, journey: Journey) -> Iterator[str]:
    names, broken = scenario.topology.names, f"the {journey.name} flow's file is not intact"
    stops = sorted(journey.stops.items())
    if drops := [f"{at.dropped:,} at node {names[node]}" for node, at in stops if at.dropped]:
        yield (
            f"{broken}: full buffers dropped chunks "
            f"({', '.join(drops)}), and nothing sends a dropped chunk again"
        )
    if journey.unrepaired:
        yield f"{broken}: nothing repaired {journey.unrepaired:,} of its chunks"
