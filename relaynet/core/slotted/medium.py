"""How a node gets onto a slotted medium: its room in a slot, collisions, and contention.

Under `csma`, a node that ends slot t-2 with a packet queued broadcasts a *request* for slot t,
which is a random draw. In slot t-1 every node broadcasts the lowest request that it made or heard.
So by slot t a node knows the lowest within two hops, and may send if that is its own.
"""

from collections.abc import Iterable
from typing import Final, Protocol

from msgspec import Struct

from relaynet.core.conditions import Conditions
from relaynet.core.radio.settings import Radio

# A node learns whether its packet got across this many slots after sending it.
ACK_SLOTS: Final = 2

Request = tuple[float, int]  # the draw and the node, so that a tie goes to the lower node


class SlotConditions(Conditions, Protocol):
    slot_ms: float
    line_can_drop: bool  # Some node of the line has a limited buffer.
    is_shared: bool  # Frames can collide.
    is_contended: bool  # A node must win a slot to send in it.
    can_run_ahead: bool
    radio: Radio | None

    def room(self, slot: int) -> int:
        """The most frames that the node may send: 0 when it is OFF or has no turn."""

    def request(self, slot: int) -> Request:
        """The request to broadcast in `slot`, if the node contends for the slot after next."""

    def is_lossless(self, slot: int) -> bool:
        """Whether no frame to or from this node in `slot` can be lost. Any slot may be asked."""


class Contention(Struct, frozen=True, array_like=True, gc=False):
    """What a node broadcasts in one slot."""

    own: Request | None = None  # for the slot after next
    lowest: Request | None = None  # for the next slot, within one hop


def collides(receiver_sent: bool, other_neighbour_sent: bool) -> bool:
    """A radio cannot hear while it sends (half duplex), nor two at once (a hidden terminal)."""
    return receiver_sent or other_neighbour_sent


def elect(node: int, said: Contention, heard: Iterable[Contention]) -> tuple[bool, Request | None]:
    """Whether the node wins this slot, and the lowest request for the next within one hop.

    `said` is what the node broadcast in the last slot, and `heard` is what its neighbours did.
    """
    winner, lowest = said.lowest, said.own
    for other in heard:
        if other.lowest and (winner is None or other.lowest < winner):
            winner = other.lowest
        if other.own and (lowest is None or other.own < lowest):
            lowest = other.own
    return winner is not None and winner[1] == node, lowest
