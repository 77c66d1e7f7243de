"""A run over time, cut down to an allowance: all of it in steps, and one window in full detail."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Final, NamedTuple

import numpy as np
from msgspec import Raw, json

from relaynet.core.records import EndRecord
from relaynet.report.events import read_events
from relaynet.report.overview import RunOverview
from relaynet.report.totals import Counts, fault_totals, logged_totals
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.log import read_log

_MOST_STEPS: Final = 4000


class Allowance(NamedTuple):
    """How much a report may hold, summed over its nodes."""

    detail: int  # packet events and single slots; on a real radio, frames and packets
    overview: int  # steps

    def split(self, ways: int) -> "Allowance":
        return Allowance(self.detail // ways, self.overview // ways)


@dataclass(frozen=True)
class History:
    window: range  # the slots in full detail
    step: int  # slots in a step elsewhere
    edges: Raw
    nodes: list[dict[str, Any]]


def read_history(overview: RunOverview, first: int, allowance: Allowance) -> History:
    if not overview.logged:
        return History(range(0), 0, pack([]), [])
    share = allowance.split(len(overview.logged))
    directory, scenario = RunDirectory(overview.run.path), overview.run.scenario
    window, events = range(first, overview.slots + 1), {}
    for node in overview.logged:  # One at a time, so that a long line needs no more open files.
        records = read_log(directory.log(node), EndRecord)
        is_end = node not in scenario.relay_ids
        events[node], window = read_events(records, node, is_end, window, share.detail)
    step, edges = step_edges(overview.slots, share.overview, window)
    nodes = []
    for node in overview.logged:
        totals = logged_totals(read_log(directory.log(node), Counts), edges)
        totals |= fault_totals(scenario, node, edges)
        flows = [pack_all(table) for table in events.pop(node).through(window.stop - 1)]
        about = {"id": node, "last": overview.logged[node], "prices": scenario.prices(node)}
        nodes.append(about | {"totals": pack_all(totals), "events": flows})
    return History(window, step, pack(edges), nodes)


def step_edges(slots: int, most_steps: int, window: range = range(0)) -> tuple[int, list[int]]:
    """The slots in a step, and the slots at which steps end. In `window`, each slot is a step."""
    step = math.ceil(slots / min(_MOST_STEPS, most_steps or 1))
    every_slot = range(window.start - 1, window.stop) if window else ()
    return step, sorted({*range(0, slots, step), *every_slot, slots})


def pack_all(columns: Mapping[str, Sequence[int]]) -> dict[str, Raw]:
    return {name: pack(column) for name, column in columns.items()}


def pack(column: Sequence[int]) -> Raw:
    """Store the differences between neighbouring values, which are small and compress well."""
    return Raw(json.encode(np.diff(np.array(column, dtype=np.int64), prepend=0).tolist()))
