"""Random streams, each derived from the seed and its own name.

They come from SHAKE-128 rather than a library's generator, so that a seed gives the same result on
every host and with every version of Python and numpy.
"""

import struct
from collections.abc import Iterator
from hashlib import shake_128
from itertools import count, islice
from typing import Final, Generic, TypeVar

T = TypeVar("T")

_BLOCK: Final = struct.Struct("<1024I")
_WORD: Final = struct.Struct("<I")
_WORDS: Final = 2.0**32


class Stream:
    def __init__(self, seed: int, name: str) -> None:
        self._seed = seed
        self._name = name
        self._prefix = f"{seed}/{name}#"
        self._frame_key = self._prefix.encode().replace(b"%", b"%%") + b"%d.%d"

    def child(self, name: str) -> "Stream":
        return Stream(self._seed, f"{self._name}/{name}")

    def data(self, key: object, size: int) -> bytes:
        """Random bytes that depend only on the stream and `key`."""
        return shake_128(f"{self._prefix}{key}".encode()).digest(size)

    def uniform(self, key: object) -> float:
        """A number strictly between 0 and 1 that depends only on the stream and `key`."""
        return (int.from_bytes(self.data(key, 4), "little") + 0.5) / _WORDS

    def strikes(self, odds: float, slot: int, index: int) -> bool:
        """True with probability `odds`, for one frame of a slot. `uniform` is inlined here."""
        if not 0.0 < odds < 1.0:
            return odds >= 1
        word: int = _WORD.unpack(shake_128(self._frame_key % (slot, index)).digest(4))[0]
        return word + 0.5 < odds * _WORDS

    def uniforms(self) -> Iterator[float]:
        for block in self._blocks():
            for word in block:
                yield (word + 0.5) / _WORDS

    def trials(self, rate: float) -> Iterator[int]:
        """Ones with probability `rate`, and zeros otherwise."""
        bar = round(rate * _WORDS)
        for block in self._blocks():
            yield from [1 if word < bar else 0 for word in block]

    def two_states(self, enter: float, leave: float) -> Iterator[bool]:
        """A Markov chain that turns True with probability `enter` and False with `leave`."""
        state = self.uniform("start") * (enter + leave) < enter  # as in the long run
        for draw in self.uniforms():
            yield state
            state = draw >= leave if state else draw < enter

    def _blocks(self) -> Iterator[tuple[int, ...]]:
        for i in count():
            yield _BLOCK.unpack(self.data(f"block{i}", _BLOCK.size))


class Cursor(Generic[T]):
    """Reads a series that has one value a slot, at slots that never go back.

    No model has state to save: a restarted node's cursor just skips to where it was.
    """

    def __init__(self, series: Iterator[T]) -> None:
        self._series = series
        self._slot = 1
        self._value = next(series)

    def at(self, slot: int) -> T:
        if slot != self._slot:
            skipped = slot - self._slot - 1
            self._value = next(islice(self._series, skipped, None) if skipped else self._series)
            self._slot = slot
        return self._value
