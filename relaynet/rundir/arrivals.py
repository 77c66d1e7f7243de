"""The packets that entered a live run, from its logs, as a table that a scenario can replay."""

from collections.abc import Iterator, Sequence

from relaynet.core.line import FLOW_NAMES, Line
from relaynet.core.radio.records import RadioRecord
from relaynet.core.records import EndRecord
from relaynet.rundir.csv_text import to_csv
from relaynet.rundir.layout import RunLayout
from relaynet.rundir.log import read_log
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import live_flows


def tabulate_slots(layout: RunLayout, line: Line) -> bytes:
    rows = (
        (record.slot, side, size)
        for flow, side in enumerate(FLOW_NAMES)
        for record in read_log(layout.log(line.source(flow)), EndRecord)
        for size in record.sizes
    )
    return to_csv([("slot", "flow", "size"), *rows])


def tabulate_ticks(layout: RunLayout, scenario: Scenario) -> bytes:
    """On a mesh too, the live flow is "left" and its reply "right"."""
    rows = (
        (f"{tick / 1e6:.6f}", side, sum(pieces))
        for flow, side in zip(live_flows(scenario), FLOW_NAMES, strict=True)
        for tick, pieces in logged_packets(layout, scenario, flow)
    )
    return to_csv([("time_s", "flow", "size"), *rows])


def logged_packets(
    layout: RunLayout, scenario: Scenario, flow: int
) -> Iterator[tuple[int, list[int]]]:
    """On a real radio, the tick of each packet of a flow, and the sizes of its pieces."""
    assert scenario.radio
    name, longest = scenario.flows[flow].name, scenario.radio.longest_packet
    for record in read_log(layout.log(scenario.topology.source(flow)), RadioRecord):
        sizes: Sequence[int] = record.sizes
        if scenario.mesh:
            sizes = [n for n, (of, _) in zip(sizes, record.injected, strict=True) if of == name]
        pieces = []
        for count, size in enumerate(sizes, 1):
            pieces.append(size)
            if size < longest or count == len(sizes):
                yield record.tick, pieces
                pieces = []
