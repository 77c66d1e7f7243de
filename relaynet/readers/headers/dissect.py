"""Follows a frame's headers down to its innermost packet."""

import struct
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cache
from typing import Final

from relaynet.readers.capture_files import Record
from relaynet.readers.headers import links, lowpan, tunnels, wifi, wired, wpan
from relaynet.readers.headers.air import Air, Trailer
from relaynet.readers.headers.frame import Frame, Next, Skipped, Unreadable

MALFORMED: Final = (struct.error, LookupError, ValueError)
CUT_OR_MALFORMED: Final = "packets with headers that are malformed or cut by the snap length"
_LAYERS: Final = (
    links.LAYERS | wired.LAYERS | wifi.LAYERS | wpan.LAYERS | lowpan.LAYERS | tunnels.LAYERS
)
_DEEPEST: Final = 100
_CUT_TUNNELS: Final = (
    "tunnelled packets whose inner headers are cut by the snap length count as the tunnel's own"
)
_HIDDEN_ENDS: Final = (
    "encrypted aggregates hide their packets, so each counts as one, between the usual"
    " ends of its hop"
)


class Dissector:
    def __init__(
        self, is_format_2: bool = False, trailers: dict[Hashable, Trailer] | None = None
    ) -> None:
        self.skipped: Counter[str] = Counter()  # by kind
        self.unreadable: Counter[str] = Counter()
        self.doubts: Counter[str] = Counter()  # about packets that do count
        self.air = Air(trailers or {})
        self._is_format_2 = is_format_2
        self._with_hidden_ends: list[Frame] = []

    def frames(self, record: Record) -> Iterator[Frame]:
        """A frame for each packet that the record holds. An 802.11 aggregate holds several."""
        frame = Frame(record, self.air, max(record.length - len(record.data), 0), self._is_format_2)
        if self._follow(frame, None):
            if frame.hides_its_ends:
                self._with_hidden_ends.append(frame)
            else:
                yield frame
        for body in frame.subframes:
            part = replace(frame, packet=None, carriers=(), piece=None, subframes=[])
            if self._follow(part, ("802.11 body", body)):
                yield part

    def with_ends_inferred(self) -> Iterator[Frame]:
        """The frames that `frames` held back until the rest of the file had been read."""
        usual_ends = cache(self.air.usual_ends)
        for frame in self._with_hidden_ends:
            assert frame.packet
            frame.packet.source, frame.packet.destination = usual_ends(frame.hop)
            self.doubts[_HIDDEN_ENDS] += 1
            yield frame

    def _follow(self, frame: Frame, step: Next) -> bool:
        """Read the headers, and return whether there is a packet.

        If a tunnel has no IP inside, the outer packet counts.
        """
        try:
            step = step or links.by_link_type(frame.record.link_type, frame.record.data)
            for _ in range(_DEEPEST):
                if step is None:
                    return True
                step = _LAYERS[step[0]](frame, step[1])
            raise ValueError("too many headers")
        except Skipped as kind:
            if not frame.packet:
                (self.unreadable if isinstance(kind, Unreadable) else self.skipped)[str(kind)] += 1
        except MALFORMED:
            if not frame.packet:
                self.unreadable[CUT_OR_MALFORMED] += 1
            elif frame.missing:
                self.doubts[_CUT_TUNNELS] += 1
        return frame.packet is not None
