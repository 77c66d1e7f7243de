"""What a live end node needs of the outside world."""

from collections.abc import Callable, Iterator
from typing import Final, Protocol, TypeVar

T = TypeVar("T")

Offer = Callable[[bytes], None]

_GULP: Final = 64


class Port(Protocol):
    """It passes each packet that comes in to an `Offer`."""

    def send(self, payload: bytes) -> None: ...

    def close(self) -> None: ...


def read_some(read: Callable[[], T]) -> Iterator[T]:
    """A few of the waiting packets, so that a flood cannot keep the node from its slots."""
    for _ in range(_GULP):
        try:
            yield read()
        except OSError:  # Nothing is left, or an ICMP error came back for an earlier datagram.
            return
