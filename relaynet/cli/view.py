"""A run as it goes: a live table on a terminal, and plain lines in a pipe."""

import math
import time
from collections import deque
from typing import Final, Self

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from relaynet.cli.terminal import console, figure, table, time_left
from relaynet.core.line import FLOW_NAMES, flow_from, flow_to
from relaynet.rundir.progress import Progress
from relaynet.rundir.status import Status

_PIPE_SECONDS: Final = 2.0
_RATE_SECONDS: Final = 3.0
_OTHER_LINES: Final = 7  # the headline, the bar, the table's head, and some to spare
_Q1, _Q2 = "Q1 \N{RIGHTWARDS ARROW}", "\N{LEFTWARDS ARROW} Q2"
_HIDDEN_IF_ZERO: Final = ("collisions", "dropped")
# A narrow terminal loses these columns, in this order. The one with no title is the remark.
_OPTIONAL_COLUMNS: Final = ("coded share", "lost", "", "channel", "collisions", "cost", "dropped")


class RunView(Progress):
    """Writes to standard error, which leaves standard output to the result."""

    def __init__(self) -> None:
        self._console = console(stderr=True)
        self._nodes: dict[int, Status] = {}
        self._samples: deque[tuple[float, int]] = deque()
        self._next_line = time.monotonic() + _PIPE_SECONDS
        self._live = Live(console=self._console, get_renderable=self._render, transient=True)

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def started(self, run_id: str, place: str) -> None:
        self.note(f"run {run_id}: {place}")

    def note(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def update(self, status: Status) -> None:
        self._nodes = self._nodes | {status.node: status}  # A new dict: another thread is reading.
        now = time.monotonic()
        self._samples.append((now, max(node.slot for node in self._nodes.values())))
        while now - self._samples[0][0] > _RATE_SECONDS:
            self._samples.popleft()
        if not self._console.is_terminal and now >= self._next_line:
            self._next_line = now + _PIPE_SECONDS
            self.note(self._headline())

    def _headline(self) -> str:
        nodes = list(self._nodes.values())
        ahead = max(nodes, key=lambda node: node.slot)
        cost = sum(node.total_cost for node in nodes if node.is_relay)
        where = f"slot {ahead.slot:,}"
        if ahead.slots:
            where += ", draining" if ahead.slot > ahead.slots else f" of {ahead.slots:,}"
        parts = [where, f"{self._rate():,.0f} slots/s", f"cost {cost:,.0f}"]
        if ahead.slots and ahead.slot < ahead.slots and self._rate():
            parts.append(time_left((ahead.slots - ahead.slot) / self._rate()))
        if late := max(node.late_slots for node in nodes):
            parts.append(f"{late:,} late slots")
        if overflow := sum(node.overflow for node in nodes):
            parts.append(f"{overflow:,} packets turned away")
        for key in _HIDDEN_IF_ZERO:
            if count := sum(getattr(node, key) for node in nodes):
                parts.append(f"{count:,} {key}")
        return "   ".join(parts)

    def _rate(self) -> float:
        (start, first), (end, last) = self._samples[0], self._samples[-1]
        return max(last - first, 0) / (end - start) if end - start > 0.05 else 0

    def _render(self) -> RenderableType:
        nodes = sorted(self._nodes.values(), key=lambda node: node.node)
        if not (nodes and self._samples):
            return Text("waiting for the nodes")
        ahead = max(nodes, key=lambda node: node.slot)
        bar = ProgressBar(ahead.slots, ahead.slot, width=min(60, self._console.width))
        grid = node_table(nodes, self._console.width, self._console.height - _OTHER_LINES)
        return Group(Text(self._headline()), bar, "", grid)


def node_table(nodes: list[Status], width: int, height: int) -> Table:
    """The table of nodes.

    If the rows do not fit, nodes share them, but for the ends of a line. If the columns do not fit,
    some are left out.
    """
    groups = [[node] for node in nodes if not (node.is_relay or node.mesh)]
    others = [node for node in nodes if node.is_relay or node.mesh]
    size = max(math.ceil(len(others) / max(height - len(groups), 1)), 1)
    groups += (others[start : start + size] for start in range(0, len(others), size))
    rows = [_row(group) for group in sorted(groups, key=lambda group: group[0].node)]
    titles = [
        title for title in rows[0] if title not in _HIDDEN_IF_ZERO or any(r[title] for r in rows)
    ]
    for title in _OPTIONAL_COLUMNS:
        widths = (max(len(t), *(len(figure(row[t])) for row in rows)) + 2 for t in titles)
        if sum(widths) > width and title in titles:
            titles.remove(title)
    return table(titles, [[row[title] for title in titles] for row in rows])


def _row(group: list[Status]) -> dict[str, object]:
    """One node, or the sums of several."""
    first, last = group[0], group[-1]
    coded, uncoded, off = (
        sum(getattr(s, key) for s in group) for key in ("coded", "uncoded", "off")
    )
    awaited = [status.awaited for status in group if status.awaited]
    endings = {status.ending for status in group}
    ending = "stuck" if "stuck" in endings else "done" if endings == {"done"} else ""
    queues = {_Q1: sum(s.q1 for s in group), _Q2: sum(s.q2 for s in group)}
    if first.mesh:
        queues = {"queued": sum(s.mesh.queued for s in group if s.mesh)}
    row: dict[str, object] = {
        "node": _label(group),
        "channel": "on" if not off else "OFF" if first is last else f"{off} OFF",
        **queues,
        "coded share": f"{coded / max(coded + uncoded, 1):.0%}",
        **{
            key: sum(getattr(status, key) for status in group) for key in ("lost", *_HIDDEN_IF_ZERO)
        },
        "cost": round(sum(status.total_cost for status in group if status.is_relay)),
        "": f"waits for node {awaited[0]}" if awaited else ending,
    }
    delivered = sum(status.delivered for status in group)
    if not any(status.is_relay for status in group):
        row |= {"coded share": "", "cost": ""}
    if not (first.is_relay or first.mesh):
        row[(_Q1, _Q2)[flow_to(first.node)]] = ""
    if delivered or not first.is_relay:
        row[""] = row[""] or f"{delivered:,} delivered"
    return row


def _label(group: list[Status]) -> str:
    first, last = group[0], group[-1]
    if first.mesh:
        return first.name if first is last else f"{first.name} and {len(group) - 1} more"
    if not first.is_relay:
        return f"{first.node} {FLOW_NAMES[flow_from(first.node)]} end"
    return f"{first.node} relay" if first is last else f"{first.node}-{last.node} relays"
