"""The copies that a node keeps of one flow's packets, to decode what one relay may code them with.

An acknowledgement is not enough to free a copy. The relay may hold the packet for any time, and
code it again in a repeat. So a copy stays until the relay's floor passes it, or it is called spent.

With free words, that leaves at most `buffer` + 3 * `aggregate` copies: a batch on its way to the
relay, the relay's queue, a batch that it holds, and one that it has let go of since its last DATA.
Without words, a relay cannot say what it has dropped, so there is a cap.
"""

from typing import Final

MOST_COPIES: Final = 1024


class Copies:
    def __init__(self, flow: int, is_capped: bool) -> None:
        self.flow = flow
        self.is_capped = is_capped
        self.payloads: dict[int, bytes] = {}
        self.floor = 0

    def store(self, seq: int, payload: bytes) -> None:
        if seq >= self.floor:
            self.payloads[seq] = payload
            if self.is_capped and len(self.payloads) > MOST_COPIES:
                del self.payloads[min(self.payloads)]

    def free_below(self, floor: int) -> None:
        while self.floor < floor:
            self.payloads.pop(self.floor, None)
            self.floor += 1
