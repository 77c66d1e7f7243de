"""A run's flows and nodes as rows, for the terminal and the report alike.

A row maps titles to cells. Times are in milliseconds wherever slots have a length.
"""

from collections.abc import Mapping, Sequence
from typing import Final

from msgspec import UNSET

from relaynet.rundir.caveats import turned_away
from relaynet.rundir.summary import (
    EndSummary,
    FlowSummary,
    LineFigures,
    RelaySummary,
    Summary,
)
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import known_slot_ms

Row = dict[str, object]

# These columns are shown only if some row has something in them.
_SELDOM: Final = ("turned away", "dropped", "unrepaired", "queued", "whole packets")
_MESH_TITLES: Final = {"own_frames": "own frames", "frames": "relayed", "coded": "coded"}
_MEDIUM_TITLES: Final = {
    "dropped": "dropped",
    "collisions": "collisions",
    "airtime_ms": "airtime (ms)",
    "transmit_mj": "sending (mJ)",
    "receive_mj": "receiving (mJ)",
    "idle_mj": "listening (mJ)",
    "energy_mj": "energy (mJ)",
}
_PARTS_OF_ENERGY: Final = ("transmit_mj", "receive_mj", "idle_mj")


def titles(rows: Sequence[Mapping[str, object]], seldom: Sequence[str] = ()) -> list[str]:
    """The columns to show. `seldom` names more that are left out when they are empty."""
    optional = {*_SELDOM, *seldom}
    return [title for title in rows[0] if title not in optional or any(r[title] for r in rows)]


def flow_rows(scenario: Scenario, summary: Summary) -> list[Row]:
    refused, slot_ms = turned_away(summary), known_slot_ms(scenario)
    rate, slots = ("packets/s", 1000 / slot_ms) if slot_ms else ("throughput", 1)
    is_split = has_pieces(summary)
    return [
        {
            "flow": name,
            "turned away": refused[name],
            "injected": flow.injected,
            "delivered": flow.delivered,
            "dropped": flow.dropped,
            "unrepaired": flow.unrepaired,
            "queued": flow.queued,
            "whole packets": is_split and f"{flow.whole_delivered:,} of {flow.whole_offered:,}",
            "intact": "not checked" if flow.intact is None else flow.intact,
            rate: fixed(flow.throughput, slots, 1 if slot_ms else 3),
        }
        | delay_cells(flow, slot_ms)
        for name, flow in summary.flows.items()
    ]


def has_pieces(summary: Summary) -> bool:
    """Whether the radio split some packets. The counts are then of pieces."""
    return any(flow.whole_offered not in (None, flow.injected) for flow in summary.flows.values())


def whole_delays(figures: FlowSummary | LineFigures) -> tuple[float | None, float | None]:
    """The mean and the p99 in slots. Formats 1 to 3 have them only for pieces."""
    if figures.mean_whole_delay is None:
        return figures.mean_delay, figures.p99_delay
    return figures.mean_whole_delay, figures.p99_whole_delay


def delay_cells(figures: FlowSummary | LineFigures, slot_ms: float | None) -> Row:
    mean, p99 = whole_delays(figures)
    title = f"mean delay ({'ms' if slot_ms else 'slots'})"
    return {title: fixed(mean, slot_ms or 1), "p99 delay": delay_cell(p99, slot_ms)}


def delay_cell(slots: float | None, slot_ms: float | None) -> object:
    return fixed(slots, slot_ms) if slot_ms else slots


def node_rows(scenario: Scenario, summary: Summary, splits_energy: bool = False) -> list[Row]:
    """Each node's share of the medium, in the order of their numbers, and then the sums."""
    nodes: Sequence[RelaySummary | EndSummary]
    if summary.nodes is UNSET:
        nodes, columns = sorted([*summary.ends, *summary.relays], key=lambda node: node.id), {}
    else:
        nodes, columns = summary.nodes, dict(_MESH_TITLES)
    for key, title in _MEDIUM_TITLES.items():
        if getattr(summary, key) is not UNSET and (splits_energy or key not in _PARTS_OF_ENERGY):
            columns[key] = title
    rows: list[Row] = [{"node": scenario.topology.names[node.id]} for node in nodes]
    rows.append({"node": "all"})
    add_summed(rows, nodes, columns)
    if scenario.standard == "802.11n":
        for row, node in zip(rows, [*nodes, None], strict=True):
            row["packets/frame"] = fixed(node.packets_per_frame or None, decimals=1) if node else ""
    return rows


def add_summed(rows: Sequence[Row], nodes: Sequence[object], columns: Mapping[str, str]) -> None:
    """Add the nodes' fields, under their titles. The row after the nodes' gets the sums."""
    for key, title in columns.items():
        cells = [getattr(node, key) for node in nodes]
        for row, cell in zip(rows, [*cells, sum(cells)], strict=True):
            row[title] = fixed(cell) if key.endswith(("_ms", "_mj")) else cell


def policy_labels(scenario: Scenario, summary: Summary) -> dict[int, str]:
    """Each relay's policy, with its hold if it has one."""
    labels, slot_ms = {}, known_slot_ms(scenario)
    for relay in summary.relays:
        labels[relay.id] = relay.policy
        if relay.policy in ("timeout", "save-airtime"):
            hold = scenario.policy_table(relay.id)["hold"]
            unit = "ms" if slot_ms else "slot" if hold == 1 else "slots"
            labels[relay.id] += f" (hold {hold * (slot_ms or 1):,.12g} {unit})"
    return labels


def fixed(value: float | None, scale: float = 1, decimals: int = 2) -> str | None:
    """Always with its decimals, so that a column lines up."""
    return None if value is None else f"{value * scale:,.{decimals}f}"
