"""The rules of a shared medium that a node applies itself: collisions, and contention.

Under `csma`, a node that ends slot t-2 with a packet queued broadcasts a *request* for slot t,
which is a random draw. In slot t-1 every node broadcasts the lowest request that it made or heard.
So by slot t a node knows the lowest within two hops, and may send if that is its own.
"""

from collections.abc import Iterable

from msgspec import Struct

Request = tuple[float, int]  # the draw and the node, so that a tie goes to the lower node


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
