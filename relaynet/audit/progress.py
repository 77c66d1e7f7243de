"""How far an audit has got. It makes several passes over each relay's slots."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Final, NamedTuple, TypeVar

T = TypeVar("T")

Advance = Callable[[float], object]  # called with each further share of the work; they add up to 1

_BATCH: Final = 1024


class PassTracker(NamedTuple):
    """Wraps a pass over a relay's slots, and reports progress as the pass goes."""

    advance: Advance
    share: float  # one pass's share of the whole audit
    slots: int  # about how many slots a pass has

    def __call__(self, slots: Iterable[T]) -> Iterator[T]:
        remaining, items = self.share, iter(slots)
        while batch := list(islice(items, _BATCH)):
            yield from batch
            step = min(self.share * len(batch) / self.slots, remaining)
            remaining -= step
            self.advance(step)
        self.advance(remaining)
