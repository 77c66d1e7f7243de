"""The closing tables of a run, and its exit status."""

import shlex
from collections.abc import Iterator

from rich.table import Table

from relaynet.cli import INTERRUPTED
from relaynet.cli.terminal import console, table
from relaynet.rundir.run import Run, summary_of
from relaynet.rundir.summary import RelaySummary, Summary


def conclude(run: Run) -> int:
    """Print what the run came to, and return the exit status."""
    out, summary = console(), summary_of(run)
    if summary.slots_run:
        out.print("", _relays(summary.relays), "", _flows(summary), "", sep="\n")
    for line in _remarks(summary):
        out.print(line, soft_wrap=True)
    out.print(f"{run.status} after {summary.slots_run:,} slots: {run.path}", soft_wrap=True)
    if run.status == "complete":
        return 0
    resume = f"`relaynet run --resume {shlex.quote(str(run.path))}` finishes it"
    message = summary.error or f"{run.status}; {resume}"
    console(stderr=True).print(f"relaynet: {message}", soft_wrap=True)
    return INTERRUPTED if run.status == "interrupted" else 1


def _relays(relays: list[RelaySummary]) -> Table:
    keys = ["coded", "uncoded", "holding", "total_cost", "saved"]
    if any(relay.repeats for relay in relays):
        keys.append("repeats")
    rows = [[relay.id, relay.policy, *(getattr(relay, key) for key in keys)] for relay in relays]
    if len(relays) > 1:
        rows.append(["all", "", *(sum(getattr(relay, key) for relay in relays) for key in keys)])
    titles = {"total_cost": "total cost", "saved": "frames saved"}
    return table(["relay", "policy", *(titles.get(key, key) for key in keys)], rows, text_columns=2)


def _flows(summary: Summary) -> Table:
    keys = ["injected", "delivered", "intact", "mean_delay", "p99_delay"]
    rows = [[name, *(getattr(flow, key) for key in keys)] for name, flow in summary.flows.items()]
    return table(["flow", *keys[:3], "mean delay (slots)", "p99 delay"], rows)


def _remarks(summary: Summary) -> Iterator[str]:
    hosts = summary.hosts
    if worst := max((host.worst_lateness_ms for host in hosts), default=0):
        late = max(host.late_slots for host in hosts)
        yield f"pacing: {late:,} late slots at the worst node; worst lateness {worst:.1f} ms"
    for host in hosts:
        if host.overflow:
            yield f"node {host.id} turned away {host.overflow:,} packets at its full inlet"
