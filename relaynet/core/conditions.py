"""What a node asks of the modelled world around it. `scenario.conditions` gives the answers."""

from typing import Protocol

from relaynet.core.medium import Request
from relaynet.core.messages import Injection
from relaynet.core.radio import Radio
from relaynet.core.records import Cause


class Conditions(Protocol):
    """Each method is asked about slots in rising order, unless it says otherwise."""

    last_slot: int  # the last with traffic; the drain follows
    drain_limit: int
    slot_ms: float
    buffer: int | None  # the limit on each of this node's queues
    line_can_drop: bool  # Some node of the line has a limited buffer.
    is_shared: bool  # Frames can collide.
    is_contended: bool  # A node must win a slot to send in it.
    can_run_ahead: bool
    radio: Radio | None

    def room(self, slot: int) -> int:
        """The most frames that the node may send: 0 when it is OFF or has no turn."""

    def is_off(self, slot: int) -> bool: ...

    def request(self, slot: int) -> Request:
        """The request to broadcast in `slot`, if the node contends for the slot after next."""

    def loss_cause(self, sender: int, slot: int, index: int) -> Cause | None:
        """The fault, if any, that loses frame number `index` of those `sender` sent in `slot`."""

    def is_lossless(self, slot: int) -> bool:
        """Whether no frame to or from this node in `slot` can be lost. Any slot may be asked."""

    def inject(self, injection: Injection) -> None: ...
