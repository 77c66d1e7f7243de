"""A link turns a frame into bytes as a sniffer would capture them, up to where the payload begins.

The model has no channels and no network names, so those in a capture are made up.
"""

from typing import NamedTuple, Protocol

from relaynet.rundir.air import AirFrame


class Captured(NamedTuple):
    data: bytes
    length: int  # with the payload


class Link(Protocol):
    type: int  # from tcpdump.org/linktypes.html

    def capture(self, frame: AirFrame) -> list[Captured]:
        """One for each subframe. It must be given the frames in the order in which they began."""
