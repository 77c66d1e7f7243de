"""Closes a run directory: the summary, the table of costs, and the scenario that replays it."""

from contextlib import suppress
from pathlib import Path

import msgspec
import tomli_w
from msgspec.structs import replace

from relaynet.core.line import FLOWS
from relaynet.core.records import EndRecord, NodeTotals
from relaynet.errors import InputError
from relaynet.models.traffic import Csv
from relaynet.rundir.arrivals import tabulate_slots, tabulate_ticks
from relaynet.rundir.csv_text import to_csv
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.disk import write_json
from relaynet.rundir.log import read_log
from relaynet.rundir.results import Result, has_ended, read_result
from relaynet.rundir.run import Run
from relaynet.rundir.summarise import Nodes, injections, last_traffic_slot, summarise
from relaynet.rundir.summary import RelaySummary, RunStatus, Summary
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import live_ends, live_flows, with_live_traffic
from relaynet.scenario.storing import to_table
from relaynet.scenario.warnings import warnings_of


def collect(
    directory: RunDirectory,
    status: RunStatus = "incomplete",
    error: str = "",
    *,
    driver: str = "node",
    seconds: float | None = None,
    warnings: list[str] | None = None,
) -> Run:
    """Sum up what the nodes have saved. `status` applies only if some node has not ended."""
    scenario = directory.scenario()
    results = [read_result(directory, k) or Result(NodeTotals(node=k)) for k in scenario.node_ids]
    nodes = [result.totals for result in results]
    if not scenario.standard:
        _recover_throughput(directory, scenario, nodes)
    summary = summarise(scenario, results, status, error)
    arrivals = [directory.arrivals] if scenario.is_live else []
    directory.check_unedited([directory.replay, directory.costs, *arrivals])
    _write_replay(directory, scenario, nodes, summary)
    relays = msgspec.to_builtins(summary.relays)
    columns = relays[0] if relays else RelaySummary.__struct_fields__  # A mesh may have no relay.
    directory.write_listed(directory.costs, to_csv([columns, *(r.values() for r in relays)]))
    summary.run_id, summary.driver = directory.run_id(), driver
    summary.seconds = seconds and round(seconds, 3)
    summary.warnings = warnings_of(scenario) if warnings is None else warnings
    # Written last: a summary implies that the other files are complete.
    write_json(directory.summary, msgspec.to_builtins(summary))
    return Run(directory.path)


def unended(directory: RunDirectory, scenario: Scenario) -> list[int]:
    """The nodes that have not saved a final result here."""
    return [node for node in scenario.node_ids if not has_ended(directory, node)]


def _write_replay(
    directory: RunDirectory, scenario: Scenario, nodes: Nodes, summary: Summary
) -> None:
    faults = tuple(injection for injection in injections(nodes) if injection.kind != "drain")
    slots = last_traffic_slot(scenario, nodes)
    as_run = replace(scenario, slots=slots, injected=scenario.injected + faults)
    if scenario.is_live and all(directory.log(end).exists() for end in live_ends(scenario)):
        recorded = _record_arrivals(directory, scenario, summary)
        as_run = replace(with_live_traffic(as_run, recorded), paced=False)
    table = to_table(as_run, lambda file: str(Path(*file.parts[-3:])))  # inputs/N/name
    directory.write_listed(directory.replay, tomli_w.dumps(table).encode())


def _record_arrivals(directory: RunDirectory, scenario: Scenario, summary: Summary) -> Csv:
    """Write the table of a live run's packets, and return the traffic that plays it."""
    if scenario.standard:
        directory.write_listed(directory.arrivals, tabulate_ticks(directory, scenario))
    else:
        directory.write_listed(directory.arrivals, tabulate_slots(directory, scenario.line))
    left, right = (summary.turned_away[scenario.flows[f].name] for f in live_flows(scenario))
    # The key also tells the reader of a timed table that a long silence in it was real.
    is_needed = scenario.standard or left or right
    return Csv(Path(directory.arrivals.name), turned_away=(left, right) if is_needed else None)


def _recover_throughput(directory: RunDirectory, scenario: Scenario, nodes: Nodes) -> None:
    """Fill in what a sink had delivered before the drain, from its log.

    Format 1 did not count it.
    """
    last_slot = last_traffic_slot(scenario, nodes)
    for sink in map(scenario.line.sink, FLOWS):
        delivery, log = nodes[sink].delivery, directory.log(sink)
        if delivery and delivery.before_drain is None and nodes[sink].slot and log.exists():
            last = min(last_slot, nodes[sink].slot)
            counts = (line.delivered for line in read_log(log, EndRecord) if line.slot <= last)
            with suppress(InputError):  # With a damaged log, the throughput stays unknown.
                delivery.before_drain = max(counts, default=0)


def begin(directory: RunDirectory, driver: str = "node") -> None:
    """Mark a run as unfinished before it starts, in case no process survives to do so later."""
    collect(
        directory, error="the run is under way, or was killed, or filled the disk", driver=driver
    )
