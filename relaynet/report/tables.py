"""The report's tables."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Final

from relaynet.report.markup import Html, join, show, table, table_of, tag
from relaynet.report.overview import Cost, RunOverview
from relaynet.report.sentences import policies
from relaynet.rundir.caveats import turned_away
from relaynet.rundir.delays import percentile
from relaynet.rundir.summary import EndSummary, RelaySummary
from relaynet.scenario.storing import to_table

_COUNTS: Final = ("Coded frames", "Uncoded", "Repeats")
_MEDIUM: Final = {
    "collisions": "Packets lost to collisions",
    "dropped": "Dropped",
    "airtime_ms": "Airtime (ms)",
    "energy_mj": "Energy (mJ)",
}
_WHEN_ANY: Final = ("Optimum", "Ratio to optimum", "Dropped")
_LONGEST_VALUE: Final = 200  # A traffic pattern may have a million counts.


def relays(overview: RunOverview) -> Html:
    rows: list[dict[str, Any]] = []
    for relay in overview.summary.relays:
        ledger, cost = overview.ledgers[relay.id], overview.costs[relay.id]
        counts = dict(zip(_COUNTS, (ledger.coded, ledger.uncoded, relay.repeats), strict=True))
        rows.append({"Relay": relay.id, "Policy": relay.policy} | _costs(cost) | counts)
    if len(rows) > 1:
        sums = {title: sum(row[title] for row in rows) for title in _COUNTS}
        rows.append({"Relay": "all", "Policy": ""} | _costs(overview.line_cost) | sums)
    if overview.run.scenario.standard:  # Its never-wait is in the table of lines.
        rows = [{title: row[title] for title in row if title != "Never-wait"} for row in rows]
    return _cost_table(rows, overview.costs.values(), text_columns=2)


def runs(overviews: Sequence[RunOverview], names: Sequence[str]) -> Html:
    rows = [
        {"Run": name, "Policy": policies(one), "Status": one.run.status, "Slots": one.slots}
        | _costs(one.line_cost)
        | {"Dropped": sum(flow.dropped for flow in one.summary.flows.values())}
        for name, one in zip(names, overviews, strict=True)
    ]
    return _cost_table(rows, (one.line_cost for one in overviews), text_columns=3)


def flows(overview: RunOverview) -> Html:
    refused, rows = turned_away(overview.summary.hosts), []
    for (name, flow), delays in zip(overview.summary.flows.items(), overview.delays, strict=True):
        row = {
            "Flow": name,
            "Turned away": refused[name],
            "Injected": flow.injected,
            "Delivered": flow.delivered,
            "Dropped": flow.dropped,
            "Intact": flow.intact,
            "Mean delay": flow.mean_delay,
            "Median": percentile(delays or {}, 0.5),
            "p99": flow.p99_delay,
            "Longest": flow.max_delay,
            "Throughput": None if flow.throughput is None else f"{flow.throughput:.3f}",
        }
        rows.append(row)
    return table_of(rows, ("Turned away", "Dropped", "Throughput"))


def medium(overview: RunOverview) -> Html:
    """Each node's share of the medium. Nothing, in the paper's model."""
    summary = overview.summary
    nodes: list[EndSummary | RelaySummary] = [*summary.ends, *summary.relays]
    keys = [key for key in _MEDIUM if getattr(summary, key)]
    if not keys:
        return join()
    rows = [[n.id, *(getattr(n, key) for key in keys)] for n in sorted(nodes, key=lambda n: n.id)]
    rows.append(["all", *(getattr(summary, key) for key in keys)])
    return join(tag("h2", "The medium"), table(["Node", *(_MEDIUM[key] for key in keys)], rows))


def scenario(overview: RunOverview) -> Html:
    rows = ([key, _shorten(value)] for key, value in _keys(overview).items())
    return table(["Key", "Value"], rows, text_columns=2)


def differences(overviews: Sequence[RunOverview], names: Sequence[str]) -> Html:
    scenarios = [_keys(one) for one in overviews]
    every_key = dict.fromkeys(key for keys in scenarios for key in keys)
    differing = [key for key in every_key if len({keys.get(key) for keys in scenarios}) > 1]
    if not differing:
        return tag("p", "Their scenarios have the same keys and values.")
    rows = ([key, *(_shorten(keys.get(key)) for keys in scenarios)] for key in differing)
    return table(["Key", *names], rows, text_columns=len(names) + 1)


def _costs(cost: Cost) -> dict[str, Any]:
    return {
        "Transmission": cost.transmission,
        "Holding": cost.holding,
        "Total": tag("strong", show(cost.total)),
        "Audited": cost.audited,
        "Optimum": cost.optimum,
        "Never-wait": cost.never_wait,
        "Ratio to optimum": cost.ratio and f"{cost.ratio:.3f}",
    }


def _cost_table(rows: list[dict[str, Any]], costs: Iterable[Cost], text_columns: int) -> Html:
    if not any(cost.is_partly_audited for cost in costs):  # It would repeat the total.
        rows = [{title: cell for title, cell in row.items() if title != "Audited"} for row in rows]
    return table_of(rows, _WHEN_ANY, text_columns)


def _keys(overview: RunOverview) -> dict[str, str]:
    return dict(_flatten(to_table(overview.run.scenario, lambda file: file.name)))


def _flatten(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield from ((f"{prefix}{key}[{i}]", _text(item)) for i, item in enumerate(value, 1))
        elif key != "format":
            yield prefix + key, _text(value)


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_text(item)}" for key, item in value.items())
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _shorten(text: str | None) -> str | None:
    return f"{text[:_LONGEST_VALUE]}…" if text and len(text) > _LONGEST_VALUE else text
