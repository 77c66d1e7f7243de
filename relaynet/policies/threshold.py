"""Wait for a partner only while the queue is short."""

from dataclasses import dataclass

from mypy_extensions import mypyc_attr

from relaynet.core.built_in import FOREVER, SlotPolicy


@mypyc_attr(allow_interpreted_subclasses=True)
@dataclass
class Threshold(SlotPolicy):
    left: int
    right: int

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int) -> int:
        # Every pair goes coded, and then the part of the surplus that is over its limit.
        if q1 > q2:
            wanted = q1 - self.left if q1 - self.left > q2 else q2
        else:
            wanted = q2 - self.right if q2 - self.right > q1 else q1
        return wanted if wanted < room else room

    def patience(self, q1: int, q2: int) -> int:
        return FOREVER
