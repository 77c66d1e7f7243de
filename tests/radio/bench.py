"""One station between scripted neighbours, with scripted random numbers."""

from functools import reduce
from heapq import heappop, heappush
from itertools import count
from pathlib import Path
from zlib import crc32

from relaynet import build_scenario
from relaynet.core.frames import xor
from relaynet.core.line import FLOWS, LEFT, RIGHT
from relaynet.core.radio.messages import Frame, Header, Message, Subframe, Word
from relaynet.scenario.nodes import build_station

WIFI, HT, WPAN = "802.11a", "802.11n", "802.15.4"
END, RELAY = 0, 2  # on a line of three relays
LAST = 1 - 1e-9  # a draw that takes the last of its choices
ALL = range(10**9)

_ACK_TICKS = {24_000_000: 28, 12_000_000: 32, 6_000_000: 44}
_tables = count()


def pick(choice, of):
    """The draw that takes `choice` from 0 to `of` - 1."""
    return (choice + 0.5) / of


def timed_table(left=(), right=(), size=100):
    """Traffic whose packets arrive at these ticks."""
    rows = sorted([(tick, "left") for tick in left] + [(tick, "right") for tick in right])
    file = Path(f"arrivals{next(_tables)}.csv")
    file.write_text("time,flow,size\n" + "".join(f"{t / 1e6:.6f},{f},{size}\n" for t, f in rows))
    return {"kind": "csv", "file": str(file)}


def packet(flow, seq, payload, piece=0, pieces=1):
    return Header(flow, seq, 0, len(payload), crc32(payload), piece, pieces), payload


def subframe(*packets, is_stale=False):
    headers, payloads = zip(*packets, strict=True)
    return Subframe(list(headers), reduce(xor, payloads), is_stale)


class Bench:
    """The neighbours answer every DATA and RTS, and say what they have decoded.

    They miss those whose numbers, from 0, are in `unheard`. For those in `unanswered`, only the
    answer is lost. The neighbour that a coded frame is not addressed to misses those in
    `not_overheard`. Once the `draws` are used up, every draw is 0.
    """

    def __init__(
        self,
        node,
        standard=WIFI,
        *,
        arrivals=(),
        size=100,
        draws=(),
        unheard=(),
        unanswered=(),
        not_overheard=(),
        radio=None,
        **keys,
    ):
        defaults = {"relays": 3, "slots": 1000, "policy": "never-wait"}
        if node == END:  # The other end's packet makes tick 0 the start of the table.
            defaults["traffic"] = timed_table(arrivals, [0], size)
        radio = {"standard": standard} | (radio or {})
        self.scenario = build_scenario(defaults | {"radio": radio} | keys)
        self.station = build_station(self.scenario, node)
        self.station.conditions.draw = lambda n: draws[n - 1] if n <= len(draws) else 0
        self.steps = []
        self._node, self._size = node, size
        self._unheard, self._unanswered, self._not_overheard = unheard, unanswered, not_overheard
        self._script = []
        self._order, self._tries = count(), count()

    # The script

    def say(self, sender, tick, frame=None, words=()):
        message = Message(tick, sender, frame, list(words))
        heappush(self._script, (tick, sender, next(self._order), message))

    def frame(self, sender, kind, began, end, to=None, data=None, **fields):
        """`data` is a subframe, or a list of them."""
        frame = Frame(kind, self._node if to is None else to, end, 14, 250_000, 0)
        if data:
            frame.subframes = data if isinstance(data, list) else [data]
            frame.floors = dict.fromkeys(FLOWS, 0)
        if data and frame.to == self._node and self.scenario.standard != WPAN:
            rate = self.scenario.topology.rate(sender, self._node)
            frame.answer_rate = max(basic for basic in _ACK_TICKS if basic <= rate)
            frame.reserves = 16 + _ACK_TICKS[frame.answer_rate]
        for name, value in ({"good": [0] if kind == "ack" else None} | fields).items():
            setattr(frame, name, value)
        self.say(sender, began, frame)

    def other_frame(self, sender, began, end, reserves=0):
        """A frame without packets, for the sender's other neighbour."""
        self.frame(sender, "cts", began, end, to=2 * sender - self._node, reserves=reserves)

    def data(self, sender, end, seq=0, *, began=None, size=None, to=None):
        """A DATA frame with one packet. It lasts 68 ticks, unless it says when it `began`."""
        payload = bytes([seq % 256]) * (self._size if size is None else size)
        data = subframe(packet(LEFT if sender < self._node else RIGHT, seq, payload))
        self.frame(sender, "data", end - 68 if began is None else began, end, to, data)

    def two_hops_away(self, via, began, end):
        """A frame of the node beyond the neighbour `via`."""
        self.frame(2 * via - self._node, "cts", began, end, to=via)

    def run(self, until=100_000):
        station, script = self.station, self._script
        while True:
            # A message of the tick that is due is heard first. The station must not read it yet.
            if script and script[0][0] <= min(station.due, until):
                station.hear(heappop(script)[-1])
            elif station.due <= until:
                assert not self.steps or station.due > self.steps[-1].record.tick
                self.steps.append(step := station.step(station.due))
                if step.message and step.message.frame:
                    self._answer(step.message.frame)
            else:
                return self

    def _answer(self, frame):
        if frame.kind not in ("data", "rts") or (number := next(self._tries)) in self._unheard:
            return
        for header in (header for part in frame.subframes or () for header in part.headers):
            hop = self._node + (1 if header.flow == LEFT else -1)
            if hop == frame.to or number not in self._not_overheard:
                self.say(hop, frame.end, words=[Word("decoded", hop, header.flow, header.seq)])
        if number in self._unanswered:
            return
        if self.scenario.standard == WPAN:
            self.frame(frame.to, "ack", frame.end + 192, frame.end + 192 + 352)
        elif frame.subframes:
            good = list(range(len(frame.subframes)))
            self.frame(frame.to, "ack", frame.end + 16, frame.end + frame.reserves, good=good)
        else:
            self.frame(frame.to, "cts", frame.end + 16, frame.end + 16 + 44)

    # What the station did

    @property
    def messages(self):
        return [step.message for step in self.steps if step.message]

    def frames(self, kind):
        return [m.frame for m in self.messages if m.frame and m.frame.kind == kind]

    def starts(self, kind="data"):
        return [m.tick for m in self.messages if m.frame and m.frame.kind == kind]

    def words(self):
        return [(m.tick, w.kind, w.flow, w.seq) for m in self.messages for w in m.words]

    def noted(self, field):
        """The entries of one field of the records, such as `sent` or `received`."""
        return [entry for step in self.steps for entry in getattr(step.record, field)]
