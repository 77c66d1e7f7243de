"""A relay that never XORs: the baseline against which the gain of coding is measured."""

from dataclasses import dataclass

from mypy_extensions import mypyc_attr

from relaynet.core.built_in import SlotPolicy
from relaynet.core.line import LEFT, RIGHT


@mypyc_attr(allow_interpreted_subclasses=True)
@dataclass
class NoCoding(SlotPolicy):
    """Sends all that fits, one packet to a frame. The two queues take turns frame by frame."""

    turn: int = LEFT  # the flow that sends the next frame, if it has a packet

    @property
    def codes(self) -> bool:
        return False  # So the scheduler calls `split` in place of `decide`.

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int) -> int:
        return min(room, q1 + q2)

    def split(self, q1: int, q2: int, room: int) -> tuple[int, int]:
        """Return the packets of each flow that leave in this slot, and pass the turn on."""
        frames = min(room, q1 + q2)
        if not frames:
            return 0, 0
        left_first = self.turn == LEFT
        # The left flow has every other frame, and those that the right flow cannot fill.
        sent1 = min(q1, max((frames + left_first) // 2, frames - q2))
        sent2 = frames - sent1
        if sent1 != sent2:  # The flow that sent more also sent last.
            self.turn = RIGHT if sent1 > sent2 else LEFT
        return sent1, sent2
