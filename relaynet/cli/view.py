"""The line as it runs: a live table on a terminal, and plain lines in a pipe."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Final, Self

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from relaynet.cli.terminal import console, table
from relaynet.core.line import FLOW_NAMES, flow_from
from relaynet.rundir.progress import Progress
from relaynet.rundir.status import Status

_PIPE_SECONDS: Final = 2.0
_RATE_SECONDS: Final = 3.0
_HEADER: Final = ("node", "channel", "Q1 \u2192", "\u2190 Q2", "coded share", "lost", "cost", "")


class LineView(Progress):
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
        self._nodes = self._nodes | {status.node: status}  # Another thread draws from it.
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
        if late := max(node.late_slots for node in nodes):
            parts.append(f"{late:,} late slots")
        if overflow := sum(node.overflow for node in nodes):
            parts.append(f"inlet overflow {overflow:,}")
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
        grid = table(_HEADER, self._rows(nodes), text_columns=2)
        return Group(Text(self._headline()), bar, "", "", grid)

    def _rows(self, nodes: list[Status]) -> Iterator[list[object]]:
        fits = max(self._console.height - 8, 3)
        if len(nodes) <= fits:
            yield from map(_row, nodes)
        else:
            yield from map(_row, nodes[: fits - 2])
            yield [f"({len(nodes) - fits + 1} more)"]
            yield _row(nodes[-1])


def _row(status: Status) -> list[object]:
    channel = "OFF" if status.off else "on"
    remark: str = status.ending or ""
    if status.waiting_for is not None:
        remark = f"waits for node {status.waiting_for}"
    if status.is_relay:
        share = f"{status.coded / max(status.coded + status.uncoded, 1):.0%}"
        figures = [status.q1, status.q2, share, status.lost, round(status.total_cost)]
        return [f"{status.node} relay", channel, *figures, remark]
    side = FLOW_NAMES[flow_from(status.node)]
    queues = [status.q1, ""] if side == "left" else ["", status.q2]
    remark = remark or f"{status.delivered:,} delivered"
    return [f"{status.node} {side} end", channel, *queues, "", status.lost, "", remark]
