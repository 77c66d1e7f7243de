"""What a station tells its neighbours in one tick. They read it from the next tick on."""

from typing import Annotated, Final, Literal

from msgspec import Meta, Struct

from relaynet.core.frames import Count, Frame
from relaynet.core.messages import FlowEnd, Injection

NEVER: Final = 2**62  # later than any tick

Tick = Annotated[int, Meta(ge=0, le=NEVER)]
Flow = Annotated[int, Meta(ge=0, le=1)]
FrameKind = Literal["data", "ack", "rts", "cts"]


class Transmission(Struct, omit_defaults=True, gc=False):
    """A frame on the air, without its payload."""

    kind: FrameKind
    to: Count
    end: Tick
    size: Count  # bytes: an 802.11 frame with its FCS, or an 802.15.4 frame with its preamble too
    rate: Count  # bits a second
    reserves: Count = 0  # ticks after its end
    seq: Count = 0  # how many frames the MAC had taken before this one; an ACK has its DATA's
    retry: bool = False  # The MAC has sent this DATA before.
    data_ticks: Count = 0  # in an RTS, the airtime of its DATA


class RadioMessage(Struct, omit_defaults=True, gc=False):
    """Pairs are (left flow, right flow), so the first is for the neighbour on the right."""

    number: Annotated[int, Meta(ge=1)]  # Ticks are sparse, so a gap in them would not show a loss.
    tick: Tick
    began: Transmission | None = None
    data: Frame | None = None  # what a DATA frame carries
    decoded: Flow | None = None  # the flow whose packet it has just decoded
    # With two-hop sensing, the end of a frame that the sender's other neighbour has just begun.
    busy: tuple[Tick, Tick] | None = None
    # The lowest sequence number that the sender may still transmit; None if it never will.
    floor: tuple[Count | None, Count | None] | None = None
    ends: tuple[FlowEnd | None, FlowEnd | None] | None = None
    injections: tuple[Injection, ...] = ()

    def is_well_formed(self) -> bool:
        if self.began and self.began.end <= self.tick:
            return False
        is_data = self.began is not None and self.began.kind == "data"
        return is_data and self.data.is_well_formed() if self.data else not is_data
