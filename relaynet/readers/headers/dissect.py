"""Follows a frame's headers down to its innermost packet."""

import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Final

from relaynet.readers.capture_files import Record
from relaynet.readers.headers import links, tunnels, wifi, wired, wpan
from relaynet.readers.headers.frame import Frame, Next, Skipped, Unreadable

MALFORMED: Final = (struct.error, LookupError, ValueError)
CUT_OR_MALFORMED: Final = "packets with headers that are malformed or cut by the snap length"
_LAYERS: Final = links.LAYERS | wired.LAYERS | wifi.LAYERS | wpan.LAYERS | tunnels.LAYERS
_DEEPEST: Final = 100


class Dissector:
    def __init__(self) -> None:
        self.skipped: Counter[str] = Counter()  # by kind
        self.unreadable: Counter[str] = Counter()
        # packets counted as the outer packet, because their inner headers were cut off
        self.cut_tunnels = 0
        self._heard: dict[bytes, dict[bytes, int]] = {}

    def frames(self, record: Record) -> Iterator[Frame]:
        """A frame for each packet that the record holds. An 802.11 aggregate holds several."""
        frame = Frame(record, self._heard, max(record.length - len(record.data), 0))
        if self._follow(frame, None):
            yield frame
        for body in frame.subframes:
            part = replace(frame, packet=None, carriers=(), subframes=[])
            if self._follow(part, ("802.11 body", body)):
                yield part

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
                self.cut_tunnels += 1
        return frame.packet is not None
