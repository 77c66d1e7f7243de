"""The closing tables of a run, and its exit status."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Final

from msgspec import UNSET
from msgspec.structs import asdict
from rich.table import Table

from relaynet.cli import INTERRUPTED
from relaynet.cli.terminal import console, table
from relaynet.experiments.wording import bit_unit
from relaynet.rundir.caveats import caveats, turned_away
from relaynet.rundir.run import Run, summary_of
from relaynet.rundir.summary import EndSummary, RelaySummary, Summary

_FLOW_KEYS: Final = (
    *("flow", "turned_away", "injected", "delivered", "dropped", "queued", "intact"),
    *("throughput", "mean_delay", "p99_delay"),
)
_RELAY_HIDDEN_IF_ZERO: Final = ("repeats", "dropped", "collisions", "airtime_ms", "energy_mj")
_RADIO_KEYS: Final = (
    *("collisions", "airtime_ms"),
    *("transmit_mj", "receive_mj", "idle_mj", "energy_mj"),
)
_FLOW_HIDDEN_IF_ZERO: Final = ("turned_away", "dropped", "queued")
_TITLES: Final = {
    "total_cost": "total cost",
    "saved": "frames saved",
    "airtime_ms": "airtime (ms)",
    "energy_mj": "energy (mJ)",
    "transmit_mj": "transmitting (mJ)",
    "receive_mj": "receiving (mJ)",
    "idle_mj": "listening (mJ)",
    "turned_away": "turned away",
    "mean_delay": "mean delay (slots)",
    "p99_delay": "p99 delay",
}


def conclude(run: Run) -> int:
    """Print the run's figures, and return the exit status."""
    out, summary = console(), summary_of(run)
    if summary.slots_run:
        radios = [_radios(summary)] if _is_real_radio(summary) else []
        for grid in (_relays(summary), *radios, _flows(summary)):
            out.print("", grid, sep="\n")
        out.print()
    for line in _remarks(summary):
        out.print(line, soft_wrap=True)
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


def _is_real_radio(summary: Summary) -> bool:
    return summary.idle_mj is not UNSET


def _relays(summary: Summary) -> Table:
    relays = summary.relays
    keys = ["coded", "uncoded", "holding", "total_cost", "saved"]
    keys += (key for key in _RELAY_HIDDEN_IF_ZERO if any(getattr(relay, key) for relay in relays))
    if _is_real_radio(summary):
        # A MAC retries a coded frame whole, even if one neighbour has it. That try saves nothing.
        keys = [key for key in keys if key not in ("saved", *_RADIO_KEYS)]
    rows = [[relay.id, relay.policy, *(getattr(relay, key) for key in keys)] for relay in relays]
    if len(relays) > 1:
        rows.append(["all", "", *(sum(getattr(relay, key) for relay in relays) for key in keys)])
    return table(
        ["relay", "policy", *(_TITLES.get(key, key) for key in keys)], rows, text_columns=2
    )


def _radios(summary: Summary) -> Table:
    nodes: Sequence[RelaySummary | EndSummary] = [*summary.relays, *summary.ends]
    rows = [
        [node.id, *(getattr(node, key) for key in _RADIO_KEYS)]
        for node in sorted(nodes, key=lambda node: node.id)
    ]
    rows.append(["all", *(getattr(summary, key) for key in _RADIO_KEYS)])
    return table(["node", *(_TITLES.get(key, key) for key in _RADIO_KEYS)], rows)


def _flows(summary: Summary) -> Table:
    refused = turned_away(summary.hosts)
    rows = [
        asdict(flow) | {"flow": name, "turned_away": refused[name]}
        for name, flow in summary.flows.items()
    ]
    for row in rows:
        row["intact"] = "not checked" if row["intact"] is None else row["intact"]
        row["throughput"] = None if row["throughput"] is None else f"{row['throughput']:.3f}"
    keys = [
        key for key in _FLOW_KEYS if key not in _FLOW_HIDDEN_IF_ZERO or any(r[key] for r in rows)
    ]
    titles = _TITLES | ({"throughput": "packets/slot"} if _is_real_radio(summary) else {})
    return table([titles.get(key, key) for key in keys], [[r[key] for key in keys] for r in rows])


def _remarks(summary: Summary) -> Iterator[str]:
    yield from _radio_remarks(summary) if _is_real_radio(summary) else _slotted_remarks(summary)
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
    if summary.coded:
        yield "frames: every try counts as one; `relaynet compare` measures what coding saves"


def _slotted_remarks(summary: Summary) -> Iterator[str]:
    if summary.collisions:
        yield f"collisions: {summary.collisions:,} packets lost on a hop, the ends included"
    if summary.airtime_ms is not UNSET:
        used = f"{summary.airtime_ms:,.2f} ms of airtime and {summary.energy_mj:,.2f} mJ"
        yield f"radio: {used}, the ends included"
