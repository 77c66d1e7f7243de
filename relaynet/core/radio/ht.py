"""802.11n at 20 MHz: the DCF, with many subframes in a frame (an A-MPDU).

- A block ACK lists the subframes that came, and the next try has only the others.
- Access is EDCA's, for best effort: the DIFS is a step longer, a backoff step counts as soon as it
  begins, and a frame that finds the medium long idle goes at once.
"""

from typing import Final

from relaynet.core.radio.dcf import DIFS, STEP, Dcf, symbol_ticks
from relaynet.core.radio.mac import RadioConditions
from relaynet.core.radio.messages import Frame

SUBFRAME_OVERHEAD: Final = 38  # bytes of MAC header with QoS, LLC, SNAP and FCS

_DELIMITER: Final = 4  # bytes before each of several subframes
_MOST_BYTES: Final = 65_535
_LONGEST_TICKS: Final = 4_000
_ANSWER_MBPS: Final = (6, 12, 12, 24, 24, 24, 24, 24)  # by MCS, with any number of streams


class Ht(Dcf):
    def __init__(self, node: int, world: RadioConditions, mcs: int, rate: int) -> None:
        super().__init__(node, world)
        self.difs, self.first_wait, self.begun_steps = DIFS + STEP, 0, 1
        self.preamble = 32 + 4 * (mcs // 8 + 1)  # with a training field for each stream
        self.answer_rate = _ANSWER_MBPS[mcs % 8] * 1_000_000
        self.batch_bytes = min(_MOST_BYTES, _LONGEST_TICKS * rate // 8_000_000)

    def space(self, size: int) -> int:
        return (size + SUBFRAME_OVERHEAD + _DELIMITER + 3) // 4 * 4

    def _data_from(self, start: int) -> Frame:
        first, before = start + self.preamble, 0
        edges = [first]
        for place in self.pending[:-1]:
            before += self.space(self.sizes[place])
            edges.append(first + before * 8_000_000 // self.rate)
        size = before + (_DELIMITER if before else 0) + self.sizes[self.pending[-1]]
        frame = self._answerable(
            start + self._data_ticks(size, self.rate), size + SUBFRAME_OVERHEAD
        )
        edges.append(frame.end)
        frame.edges = edges
        return frame

    def _data_ticks(self, size: int, rate: int) -> int:
        return self.preamble + symbol_ticks(size + SUBFRAME_OVERHEAD, rate)

    def _answer_rate(self) -> int:
        return self.answer_rate
