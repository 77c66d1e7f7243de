"""Closes a run directory: the summary, the table of costs, and the scenario that replays it."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import msgspec

from relaynet.core.frames import FLOW_NAMES
from relaynet.core.messages import Injection
from relaynet.core.records import EndRecord, Report
from relaynet.journal.directory import RunDirectory
from relaynet.journal.disk import replace_file, write_json
from relaynet.journal.log import read_log
from relaynet.journal.results import Result, has_ended, read_result
from relaynet.journal.run import Run
from relaynet.journal.summary import injections, summarise
from relaynet.scenario import sources
from relaynet.scenario.schema import Scenario
from relaynet.scenario.storing import to_table


def collect(
    directory: RunDirectory,
    status: str = "incomplete",
    error: str = "",
    *,
    driver: str = "node",
    seconds: float | None = None,
    warnings: list[str] | None = None,
) -> Run:
    """Sum up what the nodes have saved. If they have all ended, they decide the status."""
    scenario = directory.scenario()
    results = [read_result(directory, k) or Result(Report(node=k)) for k in scenario.node_ids]
    summary = summarise(scenario, results, status, error)
    _write_replay(directory, scenario, [result.report for result in results])
    relays = summary["relays"]
    _write_csv(directory.costs, list(relays[0]), (relay.values() for relay in relays))
    notes = sources.warnings(scenario) if warnings is None else warnings
    extras = {"warnings": notes, "driver": driver, "seconds": seconds and round(seconds, 3)}
    # Last, so that "complete" vouches for the rest.
    write_json(directory.summary, {"run_id": directory.run_id()} | summary | extras)
    return Run(directory.path)


def unended(directory: RunDirectory, scenario: Scenario) -> list[int]:
    """The nodes that have not saved a final result here."""
    return [node for node in scenario.node_ids if not has_ended(directory, node)]


def _write_replay(directory: RunDirectory, scenario: Scenario, reports: Sequence[Report]) -> None:
    table = to_table(scenario, lambda file: str(Path(*file.parts[-3:])))  # inputs/N/name
    made = injections(reports)
    if faults := [injection for injection in made if injection.kind != "drain"]:
        table["injected"] = table.get("injected", []) + msgspec.to_builtins(faults)
    table["slots"] = _last_slot(scenario, made, reports)
    if scenario.is_live and all(directory.log(end).exists() for end in (0, scenario.relays + 1)):
        _write_csv(directory.arrivals, ["slot", "flow", "size"], _arrivals(directory, scenario))
        table |= {"paced": False, "traffic": {"kind": "csv", "file": directory.arrivals.name}}
    directory.write_replay(table)


def _last_slot(scenario: Scenario, made: list[Injection], reports: Sequence[Report]) -> int:
    planned = [scenario.slots] if scenario.slots else []
    asked = [injection.first - 1 for injection in made if injection.kind == "drain"]
    return min(planned + asked, default=max(1, *(report.slot for report in reports)))


def _arrivals(directory: RunDirectory, scenario: Scenario) -> Iterator[Iterable[object]]:
    for flow, node in zip(FLOW_NAMES, (0, scenario.relays + 1), strict=True):
        for record in read_log(directory.log(node), EndRecord):
            yield from ((record.slot, flow, size) for size in record.sizes)


def _write_csv(path: Path, header: list[str], rows: Iterable[Iterable[object]]) -> None:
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
