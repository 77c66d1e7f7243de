"""A *call* is a frame that can make a neighbour speak sooner than it otherwise would.

Any other frame, and any word, can only delay it. Stations in separate processes rely on that.
"""

from relaynet.core.mates import Mates
from relaynet.core.radio.mac import Mac
from relaynet.core.radio.messages import NEVER, Frame


class Calls:
    def __init__(self, mates: Mates, mac: Mac, has_words: bool) -> None:
        self.topology = mates.topology
        self.keepers = mates.keepers
        self.mac = mac  # All nodes have the same kind.
        self.has_words = has_words

    def tick(self, hearer: int, sender: int, frame: Frame) -> int:
        """The first tick in which the frame can make `hearer` speak, or NEVER."""
        if hearer not in self.topology.neighbours[sender]:
            return NEVER
        if frame.subframes is None:
            delay = self.mac.answer_delay(frame.kind) if frame.to == hearer else NEVER
            return min(frame.end + delay, NEVER)
        next_hops, keepers = self.topology.next_hops[sender], self.keepers[frame.to]
        for subframe in frame.subframes:
            is_worth_a_word = (
                self.has_words and len(subframe.headers) == 1 and not subframe.is_stale
            )
            for header in subframe.headers:
                if next_hops[header.flow] == hearer:
                    return frame.end
                if is_worth_a_word and hearer in keepers.get(header.flow, ()):
                    return frame.end
        return NEVER
