"""All that a station must remember, apart from its policy."""

from collections import deque

from msgspec import Struct, field

from relaynet.core.frames import Frame, Packet
from relaynet.core.messages import Injection
from relaynet.core.node import State
from relaynet.core.radio.dcf import Dcf
from relaynet.core.radio.messages import RadioMessage
from relaynet.core.radio.receiver import Receiver
from relaynet.core.radio.waiting import PolicySlots
from relaynet.core.radio.wpan import Wpan


class Held(Struct, gc=False):
    """The frame that the MAC holds. The lists are by flow."""

    frame: Frame
    queued_at: list[int]
    is_decoded: list[bool]


class StationState(State, kw_only=True):
    mac: Dcf | Wpan
    tick: int = -1  # that of its last step
    receiver: Receiver = field(default_factory=Receiver)
    # Each with its tick, its side, and the tick by which it needs a step.
    unread: list[tuple[int, int, int, RadioMessage]] = field(default_factory=list)
    messages: int = 0  # sent so far
    held: Held | None = None
    # When each packet in the queues was queued.
    queued_at: tuple[deque[int], deque[int]] = field(default_factory=lambda: (deque(), deque()))
    # For each flow, the first number that has yet to go on the air.
    unaired: list[int] = field(default_factory=lambda: [0, 0])
    moved_at: int = 0  # when a packet last got across, to or from this node
    has_told_end: list[bool] = field(default_factory=lambda: [False, False])
    announcements: list[tuple[int, Injection]] = field(default_factory=list)  # by tick
    waited: int = 0  # ticks that packets have spent in the queues
    sending: int = 0  # ticks
    active_until: int = 0  # the end of the last frame that it sent or heard, or when it gave up
    policy_slots: PolicySlots = field(default_factory=PolicySlots)  # at a relay
    # At an end node:
    offered: int = 0  # packets taken from the source, before any splitting
    pieces: list[Packet] = field(default_factory=list)  # of a packet that is still arriving
