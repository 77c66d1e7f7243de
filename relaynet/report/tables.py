"""The report's tables."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Final

from relaynet.report.baselines import Figures
from relaynet.report.markup import Html, join, show, table, table_of, tag
from relaynet.report.overview import Cost, RunOverview, delays_of
from relaynet.report.sentences import policies
from relaynet.rundir.delays import percentile, units_per_slot
from relaynet.rundir.tables import Row, delay_cell, flow_rows, node_rows, policy_labels
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import known_slot_ms
from relaynet.scenario.storing import to_table

_COUNTS: Final = ("coded frames", "uncoded", "repeats")
_LONGEST_VALUE: Final = 200  # A traffic pattern may have a million counts.
_MOST_ENTRIES: Final = 30  # of one key; a map has thousands of links


def relays(overview: RunOverview) -> Html:
    scenario, rows = overview.run.scenario, list[dict[str, Any]]()
    labels = policy_labels(scenario, overview.summary)
    for relay in overview.summary.relays:
        ledger, cost = overview.ledgers[relay.id], overview.costs[relay.id]
        counts = dict(zip(_COUNTS, (ledger.coded, ledger.uncoded, relay.repeats), strict=True))
        who = {"relay": scenario.topology.names[relay.id], "policy": labels[relay.id]}
        rows.append(who | _costs(cost) | counts)
    if len(rows) != 1:
        sums = {title: sum(row[title] for row in rows) for title in _COUNTS}
        rows.append({"relay": "all", "policy": ""} | _costs(overview.whole_cost) | sums)
    if scenario.standard:  # Its never-wait is in the table of policies.
        rows = [{title: row[title] for title in row if title != "never-wait"} for row in rows]
    return _cost_table(rows, overview.costs.values(), text_columns=2)


def runs(overviews: Sequence[RunOverview], names: Sequence[str]) -> Html:
    rows = [
        {"run": name, "policy": policies(one), "status": one.run.status, "slots": one.slots}
        | _costs(one.whole_cost)
        | {"dropped": sum(flow.dropped for flow in one.summary.flows.values())}
        for name, one in zip(names, overviews, strict=True)
    ]
    return _cost_table(rows, (one.whole_cost for one in overviews), text_columns=3)


def flows(overview: RunOverview) -> Html:
    """On a real radio, each flow's row is followed by its row without coding."""
    scenario = overview.run.scenario
    rows = _flow_rows(scenario, Figures(overview.summary, overview.totals))
    if not (scenario.standard and overview.no_coding):
        return table_of(rows)
    # A baseline's packets have no bytes to check.
    plain = [row | {"intact": None} for row in _flow_rows(scenario, overview.no_coding)]
    paired = [
        {"flow": row["flow"], "policy": policy} | row
        for pair in zip(rows, plain, strict=True)
        for policy, row in zip(("this run", "no-coding"), pair, strict=True)
    ]
    return table_of(paired, text_columns=2)


def _flow_rows(scenario: Scenario, figures: Figures) -> list[Row]:
    """With the median and the longest delay, for which a terminal has no room."""
    rows, slot_ms = flow_rows(scenario, figures.summary), known_slot_ms(scenario)
    histograms = delays_of(scenario, figures.totals)
    for row, flow, delays in zip(rows, figures.summary.flows.values(), histograms, strict=True):
        median = percentile(delays or {}, 0.5)
        # A radio's histogram rounds delays up, so its median could pass the longest.
        in_slots = median and min(median / units_per_slot(scenario), flow.max_delay or 0)
        row["median"] = delay_cell(in_slots, slot_ms)
        row["longest"] = delay_cell(flow.max_delay, slot_ms)
    return rows


def medium(overview: RunOverview) -> Html:
    """Each node's share of a slotted medium. Nothing, in the paper's model."""
    summary = overview.summary
    if not (summary.collisions or summary.dropped or summary.airtime_ms):
        return join()
    rows = node_rows(overview.run.scenario, summary)
    return join(tag("h2", "The medium"), table_of(rows, seldom=("collisions",)))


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
        "transmission": cost.transmission,
        "holding": cost.holding,
        "total": tag("strong", show(cost.total)),
        "audited": cost.audited,
        "optimum": cost.optimum,
        "never-wait": cost.never_wait,
        "ratio to optimum": cost.ratio and f"{cost.ratio:.3f}",
    }


def _cost_table(rows: list[dict[str, Any]], costs: Iterable[Cost], text_columns: int) -> Html:
    if not any(cost.is_partly_audited for cost in costs):  # It would repeat the total.
        rows = [{title: cell for title, cell in row.items() if title != "audited"} for row in rows]
    return table_of(rows, ("optimum", "ratio to optimum"), text_columns)


def _keys(overview: RunOverview) -> dict[str, str]:
    return dict(_flatten(to_table(overview.run.scenario, lambda file: file.name)))


def _flatten(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif isinstance(value, list) and len(value) > _MOST_ENTRIES:
            yield prefix + key, f"{len(value):,} entries: {_text(value)}"
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield from ((f"{prefix}{key}[{i}]", _text(item)) for i, item in enumerate(value, 1))
        elif key != "format":
            yield prefix + key, _text(value)


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_text(item)}" for key, item in value.items())
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def _shorten(text: str | None) -> str | None:
    return f"{text[:_LONGEST_VALUE]}…" if text and len(text) > _LONGEST_VALUE else text
