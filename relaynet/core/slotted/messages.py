"""What a node broadcasts in one slot: its frames, and control fields that are free and lossless."""

from msgspec import Struct

from relaynet.core.frames import Count, Frame
from relaynet.core.messages import Ending, FlowEnd, Injection, Slot
from relaynet.core.slotted.medium import Contention


class Message(Struct, frozen=True, omit_defaults=True):
    """Pairs are (left flow, right flow)."""

    slot: Slot
    # The lowest sequence number that the sender may still transmit; None if it never will.
    floor: tuple[Count | None, Count | None]
    frames: tuple[Frame, ...] = ()
    # The packets that were sent to this node in the previous slot and did not arrive.
    missing: tuple[list[Count], list[Count]] | None = None
    ends: tuple[FlowEnd | None, FlowEnd | None] | None = None
    injections: tuple[Injection, ...] = ()
    # Set on the sender's last message. Its neighbours treat every later slot as silent.
    ending: Ending | None = None
    contention: Contention | None = None

    @property
    def number(self) -> int:
        return self.slot

    def is_well_formed(self) -> bool:
        return all(map(Frame.is_well_formed, self.frames))

    def is_silent_on(self, flow: int) -> bool:
        """Whether the message has no packet of the flow, and no news that must be passed on."""
        if self.ends or self.injections or self.ending:
            return False
        return not any(frame.header(flow) for frame in self.frames)
