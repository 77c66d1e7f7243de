"""What a station says in one tick. Listeners share these objects, so they must not change them."""

from typing import Final, Literal

NEVER: Final = 2**60  # later than any tick, and still a machine word after a little is added

FrameKind = Literal["data", "ack", "rts", "cts"]
WordKind = Literal["decoded", "spent", "overheard"]


class Header:
    """What a frame says of one packet. Its source makes it, and no relay changes it."""

    def __init__(
        self, flow: int, seq: int, born: int, length: int, checksum: int, piece: int, pieces: int
    ) -> None:
        self.flow = flow
        self.seq = seq
        self.born = born
        self.length = length
        self.checksum = checksum
        self.piece = piece  # A packet that is too long for the radio is split into pieces.
        self.pieces = pieces


class Subframe:
    """One packet, or the XOR of several. Only on 802.11n can a frame have more than one."""

    def __init__(self, headers: list[Header], payload: bytes, is_stale: bool) -> None:
        self.headers = headers
        self.payload = payload
        self.is_stale = is_stale  # Its sender has had word that all of it was decoded.


class Frame:
    """A MAC makes the frame, and its station then puts `subframes` and `floors` into DATA."""

    def __init__(
        self, kind: FrameKind, to: int, end: int, size: int, rate: int, reserves: int
    ) -> None:
        self.kind = kind
        self.to = to
        self.end = end
        self.size = size  # bytes: an 802.11 frame with its FCS, or an 802.15.4 frame with preamble
        self.rate = rate  # bits a second
        self.reserves = reserves  # ticks after its end
        self.seq = 0  # how many batches the MAC had taken before this one; an ACK has its DATA's
        self.retry = False  # The MAC has sent DATA of this batch before.
        self.data_ticks = 0  # in an RTS, with `answer_ticks`: the exchange that it announces
        self.answer_ticks = 0
        self.answer_rate = 0  # in DATA
        self.good: list[int] | None = None  # in an ACK: the places of the subframes that came
        self.edges: list[int] | None = None  # on 802.11n: each subframe's first tick, then `end`
        self.subframes: list[Subframe] | None = None
        # For each flow that the sender sends, the lowest number that it may still send.
        self.floors: dict[int, int] | None = None


class Word:
    """Free word of a packet that is on its way into `relay`, which may also be its sink.

    - "decoded": the relay has decoded it, and has it queued or held.
    - "spent": the relay has decoded it, and has dropped it, delivered it or passed it on.
    - "overheard": the sender of the word has stored a copy.
    """

    def __init__(self, kind: WordKind, relay: int, flow: int, seq: int) -> None:
        self.kind = kind
        self.relay = relay
        self.flow = flow
        self.seq = seq


class Message:
    """Neighbours read it in the next tick, and nodes that only sense its frame in the one after."""

    def __init__(self, tick: int, sender: int, frame: Frame | None, words: list[Word]) -> None:
        self.tick = tick
        self.sender = sender
        self.frame = frame  # that the sender began in this tick
        self.words = words
