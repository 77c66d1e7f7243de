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
    """A sentence for each flow whose inlet turned packets away.

    Format 1 stored no such sentences, so they are worked out from `hosts`, which it did store.
    """
    for name, refused in turned_away(summary.hosts).items():
        if refused:
            yield _overflow(name, refused, summary.flows[name].injected)


def traffic_caveats(scenario: Scenario) -> Iterator[str]:
    """Warn that the replay of a live run lacks the packets that the live run turned away."""
    traffic = scenario.traffic
    if isinstance(traffic, Csv) and traffic.turned_away:
        counts = traffic.read(scenario.slot_length_ms).counts
        for name, refused, by_slot in zip(FLOW_NAMES, traffic.turned_away, counts, strict=True):
            if refused:
                overflow = _overflow(name, refused, sum(by_slot.values()))
                yield f"when this traffic was recorded, {overflow}"


def _overflow(name: str, refused: int, injected: int) -> str:
    offered = refused + injected
    return (
        f"the {name} end turned away {refused:,} of {offered:,} packets "
        f"({refused / offered:.1%}) at its full inlet; the other figures leave them out"
    )


def turned_away(hosts: Sequence[HostSummary]) -> dict[str, int]:
    """The live packets of each flow that found its inlet full, and so were never injected."""
    overflow: dict[str, int] = {
        FLOW_NAMES[flow_from(host.id)]: host.overflow for host in hosts if host.overflow
    }
    return dict.fromkeys(FLOW_NAMES, 0) | overflow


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
