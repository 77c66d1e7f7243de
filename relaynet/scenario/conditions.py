"""The modelled world around one node: its medium, the scenario's faults, and injected ones."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, repeat
from typing import Final

from relaynet.core.messages import Injection
from relaynet.core.records import Cause
from relaynet.core.slotted.medium import Request
from relaynet.models.faults import Fault, Independent, Mahimahi, in_windows
from relaynet.models.medium import Aloha, Csma, Tdma
from relaynet.models.streams import Cursor, Stream
from relaynet.scenario.features import BASIC, LOST_FRAMES, OFF_SLOTS, features
from relaynet.scenario.schema import Scenario

_RUNNING_AHEAD_SUPPORTS: Final = BASIC | OFF_SLOTS | LOST_FRAMES | {"buffer", "radio"}


# Given a slot and the index of a frame in it, whether a fault strikes that frame.
_Strikes = Callable[[int, int], bool]


class NodeConditions:
    """Implements the `Conditions` that a node of any medium asks for.

    While it lasts, the latest injection for a channel or link replaces the scenario's models of it.
    """

    def __init__(self, scenario: Scenario, node: int) -> None:
        self.last_slot = scenario.last_slot
        self.drain_limit = scenario.drain_limit
        self.slot_ms = scenario.slot_length_ms
        self.buffer = scenario.buffer_of(node)
        used = features(scenario)
        self.line_can_drop = "buffer" in used
        self.is_shared = scenario.mac is not None
        self.is_contended = isinstance(scenario.mac, Csma)
        self.radio = scenario.radio
        self._scenario = scenario
        stream = Stream(scenario.seed, f"mac/{node}")
        mac = scenario.mac
        self._turns = Cursor(mac.turns(node, stream)) if isinstance(mac, Tdma | Aloha) else None
        self._draws = Cursor(stream.uniforms()) if self.is_contended else None
        self._node = node
        self._full_room = scenario.full_room
        self._injections: list[Injection] = []
        models = [entry.model for entry in scenario.channel if entry.node == node]
        self._channel = [self._process(m, f"channel/{node}/{i}") for i, m in enumerate(models)]
        rates = [m.deliveries(self.slot_ms) for m in models if isinstance(m, Mahimahi) and m.room]
        least = (min(deliveries) for deliveries in zip(*rates, strict=True))
        self._deliveries: Cursor[int] | None = Cursor(least) if rates else None
        neighbours = scenario.topology.neighbours[node]
        self._links = {sender: list(self._link(sender)) for sender in neighbours}
        own = tuple(w for outage in scenario.outage if outage.node == node for w in outage.off)
        # Two cursors, because an end node may send many slots ahead of what it has heard.
        self._mute = Cursor(in_windows(own)) if own else None
        self._deaf = Cursor(in_windows(own)) if own else None
        self._can_lose = any(node in (x.sender, x.receiver) for x in scenario.loss) or any(
            outage.node in (node, *neighbours) for outage in scenario.outage
        )
        self.can_run_ahead = used <= _RUNNING_AHEAD_SUPPORTS
        for injection in scenario.injected:
            self.inject(injection)

    def room(self, slot: int) -> int:
        if self._turns and not self._turns.at(slot):
            return 0
        if self.is_off(slot):
            return 0
        if self._deliveries and not self._injected(None, slot):
            return self._deliveries.at(slot)
        return self._full_room

    def rooms(self) -> Iterator[int]:
        """The room in slots 1, 2, and so on. Under `csma`, that is if the node wins the slot."""
        if self._channel or self._mute or self._injections or self._turns:
            return map(self.room, count(1))
        return repeat(self._full_room)

    def is_off(self, slot: int) -> bool:
        if self._mute and self._mute.at(slot):
            return True
        if self._injections and (injection := self._injected(None, slot)):
            return injection.kind == "off"
        for strikes in self._channel:  # noqa: SIM110 (any() is slower, and this is every slot)
            if strikes(slot, 0):
                return True
        return False

    def request(self, slot: int) -> Request:
        assert self._draws
        return self._draws.at(slot), self._node

    def loss_cause(self, sender: int, slot: int, index: int) -> Cause | None:
        if self._deaf and self._deaf.at(slot):
            return "outage"
        if self._injections and (injection := self._injected(sender, slot)):
            stream = Stream(self._scenario.seed, f"injected/{sender}-{self._node}")
            cause: Cause = "loss" if injection.kind == "loss" else "corruption"
            return cause if stream.strikes(injection.rate or 0, slot, index) else None
        for cause, strikes in self._links[sender]:
            if strikes(slot, index):
                return cause
        return None

    def is_lossless(self, slot: int) -> bool:
        if self._can_lose or self.is_shared:
            return False
        return not (self._injections and any(i.rate and i.covers(slot) for i in self._injections))

    def inject(self, injection: Injection) -> None:
        if injection.kind == "drain":
            self.last_slot = min(self.last_slot, injection.first - 1)
        elif self._node in (injection.node, injection.sender):
            self._injections.append(injection)

    def _injected(self, sender: int | None, slot: int) -> Injection | None:
        """The injection in force on the link from `sender`, or on the channel if that is None."""
        for injection in reversed(self._injections):
            is_here = (injection.node, injection.sender) == (self._node, sender)
            if is_here and injection.covers(slot):
                return injection
        return None

    def _link(self, sender: int) -> Iterator[tuple[Cause, _Strikes]]:
        entries = [x for x in self._scenario.loss if (x.sender, x.receiver) == (sender, self._node)]
        for i, entry in enumerate(entries):
            process = self._process(entry.model, f"loss/{sender}-{self._node}/{i}")
            yield "loss" if entry.effect == "drop" else "corruption", process

    def _process(self, model: Fault, name: str) -> _Strikes:
        stream = Stream(self._scenario.seed, name)
        if isinstance(model, Independent):  # The commonest model needs no cursor.
            return partial(stream.strikes, model.rate)
        odds = Cursor(model.odds(stream.child("model"), self.slot_ms))
        return lambda slot, index: stream.strikes(odds.at(slot), slot, index)


class StationConditions(NodeConditions):
    """The same on a real radio, whose MAC also needs random numbers."""

    def __init__(self, scenario: Scenario, node: int) -> None:
        super().__init__(scenario, node)
        assert scenario.radio
        self.slot_ticks = scenario.slot_ticks
        self.settings = scenario.radio
        self._backoffs = Cursor(Stream(scenario.seed, f"radio/{node}").uniforms())

    def draw(self, number: int) -> float:
        return self._backoffs.at(number)
