"""A radio run over time, from one pass through its logs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any

from relaynet.core.line import FLOW_NAMES, flow_from, upstream
from relaynet.report.history import Allowance, History, pack, pack_all, step_edges
from relaynet.report.overview import RunOverview
from relaynet.report.radio.tally import Steps, Tally
from relaynet.report.radio.window import Window
from relaynet.report.totals import fault_totals
from relaynet.rundir.air import LogLine, frames_in, read_lines
from relaynet.rundir.layout import RunLayout
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.schema import Scenario


@dataclass(frozen=True)
class AirHistory(History):
    """Here `window` is in ticks. All is empty unless every node left a log."""

    tallies: Sequence[Tally] = ()  # by node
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
    tallies = [Tally(steps, ticks) for _ in ids]
    slots = range(first_slot, overview.slots + 1)
    off, stop = _off_spans(scenario, slots, share.detail)
    window = Window(ids, (first_slot - 1) * ticks, stop, allowance.detail)
    lines = _tallied(read_lines(RunLayout(overview.run.path), ids), scenario, tallies, window)
    for frame in frames_in(lines, ids):
        window.add_frame(frame)
        tallies[frame.sender].add_sent(frame)
        for node, hearing in frame.heard.items():
            if hearing.spoilt_by == "collision" and frame.is_meant_for(node):
                tallies[node].add_collision(frame.header.end)
    nodes = [
        _node(overview, node, tallies[node], edges)
        | {"lane": window.lanes[node].packed(), "off": pack(off[node])}
        for node in ids
    ]
    kept = range(window.start, window.stop)
    is_whole = len(kept) == overview.slots * ticks
    return AirHistory(kept, step, pack(edges), nodes, tallies, window.frames_before, is_whole)


def _tallied(
    lines: Iterable[LogLine], scenario: Scenario, tallies: Sequence[Tally], window: Window
) -> Iterator[LogLine]:
    """Pass the lines on, and take from them all that is not about frames."""
    relays = scenario.relay_ids
    for line in lines:
        tally = tallies[line.node]
        if line.sizes:
            window.add_arrivals(line)
            tally.backlog[flow_from(line.node)].change(line.tick, len(line.sizes))
        for name, _ in line.received:
            flow = FLOW_NAMES.index(name)
            tallies[upstream(line.node)[flow]].backlog[flow].change(line.tick, -1)
            if line.node in relays:
                tally.backlog[flow].change(line.tick, 1)
        for name, _ in line.dropped:
            tally.backlog[FLOW_NAMES.index(name)].change(line.tick, -1)
        if line.holding is not None:
            tally.add_ledger(line)
        yield line


def _node(overview: RunOverview, node: int, tally: Tally, edges: Sequence[int]) -> dict[str, Any]:
    scenario, totals, last = overview.run.scenario, tally.totals(), overview.slots
    if _has_faults(scenario):
        totals |= fault_totals(scenario, node, edges)
    if overview.run.status not in ("complete", "stuck"):
        # A packet leaves this node by its neighbour's log, which may stop sooner.
        last = min(overview.logged[k] for k in (node, *scenario.line.neighbours(node)))
    return {"id": node, "last": last, "prices": scenario.prices(node), "totals": pack_all(totals)}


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
