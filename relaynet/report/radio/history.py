"""A radio run over time, from one pass through its logs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice
from typing import Any

from relaynet.report.history import Allowance, History, pack, pack_all, step_edges
from relaynet.report.overview import RunOverview
from relaynet.report.radio.backlogs import Backlogs
from relaynet.report.radio.tally import Steps, Tally
from relaynet.report.radio.window import Window
from relaynet.report.totals import fault_totals
from relaynet.rundir.air import AirFrame, LogRecord, frames_in, read_records
from relaynet.rundir.journeys import journeys
from relaynet.rundir.layout import RunLayout
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.schema import Scenario


@dataclass(frozen=True)
class AirHistory(History):
    """Here `window` is in ticks. All is empty unless every node left a log."""

    tallies: Mapping[int, Tally] = field(default_factory=dict)  # by node
    frames_before: int = 0  # how many frames of the run come before the window
    is_whole: bool = True  # The window has the whole run.


def read_air(overview: RunOverview, first_slot: int, allowance: Allowance) -> AirHistory:
    scenario = overview.run.scenario
    ids, ticks = scenario.node_ids, scenario.slot_ticks
    if len(overview.logged) < len(ids):
        return AirHistory(range(0), 0, pack([]), [])
    share = allowance.split(len(ids))
    step, edges = step_edges(overview.slots, share.overview)
    steps = Steps([slot * ticks for slot in edges])
    tallies = {node: Tally(steps, ticks) for node in ids}
    off, stop = _off_spans(scenario, range(first_slot, overview.slots + 1), share.detail)
    window = Window(scenario.topology, (first_slot - 1) * ticks, stop, allowance.detail)
    _read_logs(overview, tallies, window)
    nodes = [
        _node(overview, node, tallies[node], edges)
        | {"id": place, "lane": window.lanes[node].packed(), "off": pack(off[place])}
        for place, node in enumerate(ids)
    ]
    kept = range(window.start, window.stop)
    is_whole = len(kept) == overview.slots * ticks
    return AirHistory(kept, step, pack(edges), nodes, tallies, window.frames_before, is_whole)


def _read_logs(overview: RunOverview, tallies: Mapping[int, Tally], window: Window) -> None:
    scenario = overview.run.scenario
    backlogs = Backlogs(scenario.topology, tallies, window)

    def tallied(records: Iterable[LogRecord]) -> Iterator[LogRecord]:
        """Pass the records on, and take from them all that is not about frames."""
        for record in records:
            backlogs.add_record(record)
            if record.holding is not None:
                tallies[record.node].add_ledger(record)
            yield record

    records = read_records(RunLayout(overview.run.path), scenario.node_ids)
    for frame in frames_in(tallied(records), scenario.topology, scenario.node_ids):
        window.add_frame(frame)
        backlogs.add_frame(frame)
        tallies[frame.sender].add_sent(frame)
        for node in _collided_at(frame):
            tallies[node].add_collision(frame.header.end)
    flows = journeys(scenario, overview.totals)
    for node in scenario.node_ids:
        backlogs.write_off(node, {flow.flow: flow.unrepaired_at.get(node, 0) for flow in flows})


def _collided_at(frame: AirFrame) -> set[int]:
    """Of the nodes that it was meant for. A batch may collide in part."""
    spoilt = {node for node, hearing in frame.heard.items() if hearing.spoilt_by == "collision"}
    return spoilt & {frame.header.to} | {p.to for p in frame.packets if p.fate == "collision"}


def _node(overview: RunOverview, node: int, tally: Tally, edges: Sequence[int]) -> dict[str, Any]:
    scenario, totals, last = overview.run.scenario, tally.totals(), overview.slots
    if _has_faults(scenario):
        totals |= fault_totals(scenario, node, edges)
    if overview.run.status not in ("complete", "stuck"):
        # A packet leaves this node by its neighbour's log, which may stop sooner.
        last = min(overview.logged[k] for k in (node, *scenario.topology.neighbours[node]))
    return {"last": last, "prices": scenario.prices(node), "totals": pack_all(totals)}


def _has_faults(scenario: Scenario) -> bool:
    return bool(scenario.channel or scenario.outage or scenario.loss or scenario.injected)


def _off_spans(scenario: Scenario, slots: range, most: int) -> tuple[list[list[int]], int]:
    """For each node, the ticks at which it goes OFF and ON by turns, for at most `most` spans.

    Also returns the tick up to which those lists are complete.
    """
    spans, stop = [], (slots.stop - 1) * scenario.slot_ticks
    for node in scenario.node_ids:
        changes = _off_changes(scenario, node, slots) if _has_faults(scenario) else iter(())
        spans.append(list(islice(changes, 2 * most)))
        stop = min(stop, next(changes, stop))
    return spans, stop


def _off_changes(scenario: Scenario, node: int, slots: range) -> Iterator[int]:
    slot = slots.start - 1
    for is_off, stretch in groupby(map(NodeConditions(scenario, node).is_off, slots)):
        before, slot = slot, slot + sum(1 for _ in stretch)
        if is_off:
            yield from (before * scenario.slot_ticks, slot * scenario.slot_ticks)
