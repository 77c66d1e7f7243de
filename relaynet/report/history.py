"""A run over time, cut down to an allowance: all of it in steps, and one window in full detail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Final, NamedTuple

import numpy as np
from msgspec import Raw, json

from relaynet.core.records import EndRecord
from relaynet.report.events import read_events
from relaynet.report.overview import RunOverview
from relaynet.report.totals import Columns, Counts, fault_totals, logged_totals
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.log import read_log

_MOST_STEPS: Final = 4000


class Allowance(NamedTuple):
    detail: int  # packet events, and slots of one node
    overview: int  # steps of one node

    def split(self, ways: int) -> "Allowance":
        return Allowance(self.detail // ways, self.overview // ways)


@dataclass(frozen=True)
class History:
    window: range  # the slots in full detail
    step: int  # slots in a step elsewhere
    edges: Raw
    nodes: list[dict[str, Any]]


def read_history(overview: RunOverview, first: int, allowance: Allowance) -> History:
    if not overview.logged or overview.run.scenario.standard:
        return History(range(0), 0, _pack([]), [])
    share = allowance.split(len(overview.logged))
    directory, scenario = RunDirectory(overview.run.path), overview.run.scenario
    window, events = range(first, overview.slots + 1), {}
    for node in overview.logged:  # One at a time, so that a long line needs no more open files.
        records = read_log(directory.log(node), EndRecord)
        is_end = node not in scenario.relay_ids
        events[node], window = read_events(records, node, is_end, window, share.detail)
    step = math.ceil(overview.slots / min(_MOST_STEPS, share.overview or 1))
    edges = _edges(overview.slots, step, window)
    nodes = []
    for node in overview.logged:
        totals = logged_totals(read_log(directory.log(node), Counts), edges)
        totals |= fault_totals(scenario, node, edges)
        flows = [_pack_all(table) for table in events.pop(node).through(window.stop - 1)]
        about = {"id": node, "last": overview.logged[node], "prices": scenario.prices(node)}
        nodes.append(about | {"totals": _pack_all(totals), "events": flows})
    return History(window, step, _pack(edges), nodes)


def _edges(slots: int, step: int, window: range) -> list[int]:
    every_slot = range(window.start - 1, window.stop) if window else ()
    return sorted({*range(0, slots, step), *every_slot, slots})


def _pack_all(columns: Columns) -> dict[str, Raw]:
    return {name: _pack(column) for name, column in columns.items()}


def _pack(column: Sequence[int]) -> Raw:
    """Each value less the one before it, which is small and compresses well."""
    return Raw(json.encode(np.diff(np.array(column, dtype=np.int64), prepend=0).tolist()))
