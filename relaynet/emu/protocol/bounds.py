"""How far a station may run, given the latest promise of every other.

A station's *promise* is the first tick in which it may speak if it is handed no more messages. Only
a *call* can make it speak sooner (core/radio/calls.py). So a promise also counts the calls that it
allows for, and those that its station has made. A node's *bound* is the earlier of its promise and
any call to it that the promise does not allow for. A station may run up to its *horizon*, the
lowest bound of the others.

This is safe with promises of any age. Take the earliest message that is not counted in its sender's
latest promise. Either that promise covers it, or it answers a call. The call is earlier, so it is
counted, and the bound covers it. Nor can all stall: the node with the lowest bound may run up to
it, and then speaks or raises it. No promise depends on another, so a cycle does no harm, and a
silence of any length is crossed at once.

An injected drain frees the packets that wait, so it is like a call to every node.
"""

from typing import Final

from relaynet.core.radio.messages import NEVER
from relaynet.core.topology import Topology
from relaynet.emu.protocol.envelopes import Promise

_UNKNOWN: Final = -1  # a bound that lets no tick run


class Bounds:
    def __init__(
        self, topology: Topology, node: int, calls: dict[int, tuple[int, int]], slot_ticks: int
    ) -> None:
        """`calls` are those that this node has made so far."""
        self.calls = calls
        self.horizon = _UNKNOWN
        self._node = node
        self._neighbours = topology.neighbours
        self._slot_ticks = slot_ticks
        self._promises: dict[int, Promise] = {}
        self._calls_of = {node: calls}
        self._lacking: set[int] = set()
        self._drain_at = NEVER
        self._bounds = {other: _UNKNOWN for other in topology.node_ids if other != node}

    def note_promise(self, sender: int, promise: Promise, lacks_messages: bool) -> bool:
        """Return whether the promise is news."""
        changed = [sender]
        is_news = promise != self._promises.get(sender)
        if promise.calls != self._calls_of.get(sender):
            changed += self._neighbours[sender]
        self._promises[sender], self._calls_of[sender] = promise, promise.calls
        if lacks_messages:
            self._lacking.add(sender)
        else:
            self._lacking.discard(sender)
        if (drain_at := self._drain_in(promise)) < self._drain_at:
            self._drain_at, changed = drain_at, list(self._bounds)
        self._update(changed)
        return is_news

    def note_call(self, neighbour: int, tick: int) -> None:
        """This node has made a call."""
        made, _ = self.calls.get(neighbour, (0, 0))
        self.calls[neighbour] = made + 1, tick
        self._update([neighbour])

    def slowest(self) -> int:
        """The node that sets the horizon."""
        return min(self._bounds, key=self._bounds.__getitem__)

    def bound(self, node: int, promise: Promise) -> int:
        bound = promise.tick
        if self._drain_at < self._drain_in(promise):
            bound = min(bound, self._drain_at)
        for caller in self._neighbours[node]:
            if (calls := self._calls_of.get(caller)) is None:
                return _UNKNOWN
            made, tick = calls.get(node, (0, 0))
            if (behind := made - promise.taken.get(caller, 0)) > 0:
                bound = min(bound, tick if behind == 1 else _UNKNOWN)  # It tells only one tick.
        return bound

    def _drain_in(self, promise: Promise) -> int:
        return (promise.drain.first - 1) * self._slot_ticks if promise.drain else NEVER

    def _update(self, nodes: list[int]) -> None:
        for node in nodes:
            if promise := self._promises.get(node):
                self._bounds[node] = (
                    _UNKNOWN if node in self._lacking else self.bound(node, promise)
                )
        self.horizon = min(self._bounds.values())
