"""The kinds of [mac]: in which slots a node has a turn to send."""

from collections.abc import Iterator
from itertools import cycle
from typing import Annotated, Final

from msgspec import Meta

from relaynet.core.frames import Count
from relaynet.core.messages import Probability
from relaynet.models.streams import Stream
from relaynet.models.traffic import Kind

_REUSE: Final = 3  # Senders this many hops apart share no neighbour, so they cannot collide.


class Ideal(Kind, frozen=True, tag="ideal"):
    """Every node may always send, and nothing collides. A loaded scenario has None for this."""


class Tdma(Kind, frozen=True, tag="tdma"):
    frame: Annotated[tuple[tuple[Count, ...], ...], Meta(min_length=1)] | None = None

    def has_turn(self, node: int) -> bool:
        return any(self._frame_of(node))

    def turns(self, node: int, stream: Stream) -> Iterator[int]:
        return cycle(self._frame_of(node))

    def _frame_of(self, node: int) -> list[bool]:
        if self.frame is None:
            return [place == node % _REUSE for place in range(_REUSE)]
        return [node in senders for senders in self.frame]


class Aloha(Kind, frozen=True, tag="aloha"):
    rate: Probability | tuple[Probability, ...] = 1 / _REUSE

    def has_turn(self, node: int) -> bool:
        return self._rate_of(node) > 0

    def turns(self, node: int, stream: Stream) -> Iterator[int]:
        return stream.trials(self._rate_of(node))

    def _rate_of(self, node: int) -> float:
        return self.rate[node] if isinstance(self.rate, tuple) else self.rate


class Csma(Kind, frozen=True, tag="csma"):
    """No turn is fixed in advance. The nodes elect the senders, as `core.slotted.medium` says."""


Mac = Ideal | Tdma | Aloha | Csma
