"""Closes a run directory: the summary, the table of costs, and the scenario that replays it."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import msgspec

from relaynet.core.line import FLOW_NAMES, FLOWS
from relaynet.core.messages import Injection
from relaynet.core.records import EndRecord, NodeTotals
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.disk import replace_file, write_json
from relaynet.rundir.log import read_log
from relaynet.rundir.results import Result, has_ended, read_result
from relaynet.rundir.run import Run
from relaynet.rundir.summary import RelaySummary, RunStatus, injections, summarise
from relaynet.scenario import sources
from relaynet.scenario.schema import Scenario
from relaynet.scenario.storing import to_table


def collect(
    directory: RunDirectory,
    status: RunStatus = "incomplete",
    error: str = "",
    *,
    driver: str = "node",
    seconds: float | None = None,
    warnings: list[str] | None = None,
) -> Run:
    """Sum up what the nodes have saved. If they have all ended, they decide the status."""
    scenario = directory.scenario()
    results = [read_result(directory, k) or Result(NodeTotals(node=k)) for k in scenario.node_ids]
    summary = summarise(scenario, results, status, error)
    _write_replay(directory, scenario, [result.totals for result in results])
    rows = map(msgspec.structs.astuple, summary.relays)
    _write_csv(directory.costs, RelaySummary.__struct_fields__, rows)
    summary.run_id, summary.driver = directory.run_id(), driver
    summary.seconds = seconds and round(seconds, 3)
    summary.warnings = sources.warnings(scenario) if warnings is None else warnings
    write_json(directory.summary, msgspec.to_builtins(summary))  # Last: it vouches for the rest.
    return Run(directory.path)


def unended(directory: RunDirectory, scenario: Scenario) -> list[int]:
    """The nodes that have not saved a final result here."""
    return [node for node in scenario.node_ids if not has_ended(directory, node)]


def _write_replay(directory: RunDirectory, scenario: Scenario, nodes: Sequence[NodeTotals]) -> None:
    table = to_table(scenario, lambda file: str(Path(*file.parts[-3:])))  # inputs/N/name
    made = injections(nodes)
    if faults := [injection for injection in made if injection.kind != "drain"]:
        table["injected"] = table.get("injected", []) + msgspec.to_builtins(faults)
    table["slots"] = _last_slot(scenario, made, nodes)
    if scenario.is_live and all(directory.log(scenario.line.source(f)).exists() for f in FLOWS):
        _write_csv(directory.arrivals, ["slot", "flow", "size"], _arrivals(directory, scenario))
        table |= {"paced": False, "traffic": {"kind": "csv", "file": directory.arrivals.name}}
    directory.write_replay(table)


def _last_slot(scenario: Scenario, made: list[Injection], nodes: Sequence[NodeTotals]) -> int:
    planned = [scenario.slots] if scenario.slots else []
    asked = [injection.first - 1 for injection in made if injection.kind == "drain"]
    return min(planned + asked, default=max(1, *(node.slot for node in nodes)))


def _arrivals(directory: RunDirectory, scenario: Scenario) -> Iterator[Iterable[object]]:
    for flow in FLOWS:
        for record in read_log(directory.log(scenario.line.source(flow)), EndRecord):
            yield from ((record.slot, FLOW_NAMES[flow], size) for size in record.sizes)


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    replace_file(path, text.getvalue().encode())


def begin(directory: RunDirectory, driver: str = "node") -> None:
    """Mark a run as unfinished before it starts, in case nothing lives to say so later."""
    collect(
        directory, error="the run is under way, or was killed, or filled the disk", driver=driver
    )
