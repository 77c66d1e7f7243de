"""What a live end node needs of the outside world."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Final, TypeVar

T = TypeVar("T")

Offer = Callable[[bytes], None]

_MAX_PACKETS_PER_READ: Final = 64


class Port(ABC):
    """A socket or device, which passes each packet that comes in to an `Offer`."""

    failure = ""  # why it can carry nothing more
    warning = ""  # something that the user should put right

    @abstractmethod
    def send(self, payload: bytes) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


def read_some(read: Callable[[], T]) -> Iterator[T]:
    """A few of the waiting packets, so that a flood cannot keep the node from its slots."""
    for _ in range(_MAX_PACKETS_PER_READ):
        try:
            yield read()
        except BlockingIOError:
            return
