"""The closing tables of a run, and its exit status."""

import shlex
from collections.abc import Iterator
from typing import Final

from msgspec import UNSET

from relaynet.cli import INTERRUPTED
from relaynet.cli.terminal import console, table
from relaynet.experiments.wording import bit_unit, percent
from relaynet.rundir.caveats import caveats
from relaynet.rundir.run import Run, summary_of
from relaynet.rundir.summary import Summary
from relaynet.rundir.tables import (
    Row,
    add_summed,
    flow_rows,
    has_pieces,
    node_rows,
    policy_labels,
    titles,
)
from relaynet.scenario.schema import Scenario

_TITLES: Final = {
    "total_cost": "total cost",
    "saved": "frames saved",
    "airtime_ms": "airtime (ms)",
    "energy_mj": "energy (mJ)",
}


def conclude(run: Run) -> int:
    """Print the run's figures, and return the exit status."""
    out, summary = console(), summary_of(run)
    if summary.slots_run:
        for rows in _tables(run.scenario, summary):
            header = titles(rows)
            cells = ([row[title] for title in header] for row in rows)
            out.print("", table(header, cells, text_columns=1 + ("policy" in header)), sep="\n")
        out.print()
    for remark in _remarks(run.scenario, summary):
        out.print(remark, soft_wrap=True)
    # A node that fails saves nothing more, so it may have run slots of which there is no result.
    is_blank = run.status == "failed" and not summary.slots_run
    extent = "with no figures" if is_blank else f"after {summary.slots_run:,} slots"
    out.print(f"{run.status} {extent}: {run.path}", soft_wrap=True)
    if run.status == "complete":
        return 0
    resume = f"`relaynet run --resume {shlex.quote(str(run.path))}` finishes it"
    message = summary.error or f"{run.status}; {resume}"
    console(stderr=True).print(f"relaynet: {message}", soft_wrap=True)
    return INTERRUPTED if run.status == "interrupted" else 1


def _tables(scenario: Scenario, summary: Summary) -> Iterator[list[Row]]:
    if scenario.topology.is_line:  # A mesh has too many nodes to list twice.
        yield _relay_rows(scenario, summary)
    if scenario.standard:
        has_room = scenario.topology.is_line and scenario.standard != "802.11n"
        yield node_rows(scenario, summary, splits_energy=has_room)
    yield flow_rows(scenario, summary)


def _relay_rows(scenario: Scenario, summary: Summary) -> list[Row]:
    relays, policies = summary.relays, policy_labels(scenario, summary)
    keys, seldom = ["coded", "uncoded", "holding", "total_cost"], ["repeats"]
    # A MAC retries a coded frame whole, even if one neighbour has it. That try saves nothing.
    if not scenario.standard:
        keys.append("saved")
        seldom += "dropped", "collisions", "airtime_ms", "energy_mj"
    keys += (key for key in seldom if any(getattr(relay, key) for relay in relays))
    rows: list[Row] = [{"relay": relay.id, "policy": policies[relay.id]} for relay in relays]
    rows.append({"relay": "all", "policy": ""})
    add_summed(rows, relays, {key: _TITLES.get(key, key) for key in keys})
    return rows if len(relays) > 1 else rows[:1]


def _remarks(scenario: Scenario, summary: Summary) -> Iterator[str]:
    if summary.relays and not scenario.topology.is_line:
        yield f"policy: {', '.join(dict.fromkeys(policy_labels(scenario, summary).values()))}"
    yield from _radio_remarks(summary) if scenario.standard else _slotted_remarks(summary)
    if worst := max((host.worst_lateness_ms for host in summary.hosts), default=0):
        late = max(host.late_slots for host in summary.hosts)
        yield f"pacing: {late:,} late slots at the worst node; worst lateness {worst:.1f} ms"
    yield from caveats(summary)


def _radio_remarks(summary: Summary) -> Iterator[str]:
    carried, offered = summary.bits_per_second, summary.offered_bits_per_second
    if carried is not UNSET and offered is not UNSET and offered:
        scale, unit = bit_unit(offered)
        rates = f"{carried * scale:,.2f} of the {offered * scale:,.2f} {unit} offered"
        yield f"throughput: {rates} arrived before the drain"
    if has_pieces(summary):
        yield "pieces: the radio split long packets; delays are of whole packets, counts of pieces"
    if summary.unrepaired:
        share = percent(summary.unrepaired / summary.injected)
        yield f"unrepaired: {share} of the packets were lost on a hop, and not sent again"
    if summary.coded:
        yield "frames: every try counts as one; `relaynet compare` measures what coding saves"


def _slotted_remarks(summary: Summary) -> Iterator[str]:
    if summary.collisions:
        yield f"collisions: {summary.collisions:,} packets lost on a hop, the ends included"
    if summary.airtime_ms is not UNSET:
        used = f"{summary.airtime_ms:,.2f} ms of airtime and {summary.energy_mj:,.2f} mJ"
        yield f"radio: {used}, the ends included"
