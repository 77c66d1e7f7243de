"""What a node asks of the modelled world around it. `scenario.conditions` gives the answers."""

from typing import Protocol

from relaynet.core.messages import Injection
from relaynet.core.records import Cause


class Conditions(Protocol):
    """Each method is asked about slots in rising order, unless it says otherwise."""

    last_slot: int  # the last with traffic; the drain follows
    drain_limit: int
    buffer: int | None  # the limit on each of this node's queues

    def is_off(self, slot: int) -> bool: ...

    def loss_cause(self, sender: int, slot: int, index: int) -> Cause | None:
        """The fault, if any, that loses a frame of `slot`. `index` tells its frames apart."""

    def inject(self, injection: Injection) -> None: ...
