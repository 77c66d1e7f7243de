"""The interface of a policy that sees packets. It serves the real radios."""

from inspect import getattr_static, signature
from typing import NamedTuple, Protocol


class PacketView(NamedTuple):
    """A packet that is queued at a relay. Nodes and flows go by their names."""

    flow: str
    size: int  # bytes
    previous_hop: str
    next_hop: str
    rate_in: int  # bits a second, from the previous hop
    rate_out: int  # and to the next
    born_ms: float  # when it arrived at its source
    queued_ms: float  # and at this relay


class CodingSet(NamedTuple):
    """Packets that could leave as their XOR. An airtime is of one try, with its answer."""

    packets: tuple[PacketView, ...]
    coded_airtime_ms: float  # in one frame, at the lowest of their rates
    uncoded_airtime_ms: float  # in a frame each


class PacketPolicy(Protocol):
    """Says how long a lone packet may wait for a partner.

    It may also have `accepts(now_ms, coding_set) -> bool`, to refuse a `CodingSet`. A set grows one
    packet at a time, and that is asked at each size. Without it, partners always share a frame.
    """

    def wait(self, now_ms: float, packet: PacketView, /) -> float:
        """Return the milliseconds that the packet may wait. It is called once, as that is queued.

        A packet leaves sooner if a partner comes, if its queue is full, or in the drain.
        """
        ...


def sees_packets(kind: type) -> bool:
    """Whether a class is a `PacketPolicy`. One with `decide` may use the name `wait` otherwise."""
    wait = getattr(kind, "wait", None)
    if not callable(wait):
        return False
    if not hasattr(kind, "decide"):
        return True
    is_static = isinstance(getattr_static(kind, "wait"), staticmethod | classmethod)
    try:
        signature(wait).bind(*[] if is_static else ["self"], "now_ms", "packet")
    except TypeError:
        return False
    return True
