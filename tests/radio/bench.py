"""One station between scripted neighbours, with scripted random numbers."""

from heapq import heappop, heappush
from itertools import count
from pathlib import Path

from relaynet import build_scenario
from relaynet.core.frames import Packet, encode
from relaynet.core.radio.messages import RadioMessage, Transmission
from relaynet.scenario.nodes import build_station

WIFI, WPAN = "802.11a", "802.15.4"
END, RELAY = 0, 2  # on a line of three relays
LAST = 1 - 1e-9  # a draw that takes the last of its choices
ALL = range(10**9)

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
        self._numbers = (count(1), count(1))

    # The script

    def say(self, sender, tick, **fields):
        heappush(self._script, (tick, int(sender > self._node), next(self._order), fields))

    def frame(self, sender, kind, began, end, to=None, data=None, **fields):
        to = self._node if to is None else to
        frame = Transmission(kind, to, end, size=14, rate=250_000, **fields)
        self.say(sender, began, began=frame, data=data)

    def other_frame(self, sender, began, end, reserves=0):
        """A frame without packets, for the sender's other neighbour."""
        self.frame(sender, "cts", began, end, to=2 * sender - self._node, reserves=reserves)

    def data(self, sender, end, seq=0, *, began=None, size=None, to=None):
        """A DATA frame with one packet. It lasts 68 ticks, unless it says when it `began`."""
        packet = Packet.new(seq, 0, bytes([seq % 256]) * (self._size if size is None else size))
        data = encode(packet, None) if sender < self._node else encode(None, packet)
        self.frame(sender, "data", end - 68 if began is None else began, end, to, data)

    def two_hops_away(self, via, began, end):
        """A neighbour passes on the end of a frame that the node beyond it began."""
        self.say(via, began + 1, busy=(end, 0) if via < self._node else (0, end))

    def run(self, until=100_000):
        station, script = self.station, self._script
        while True:
            # A message of the tick that is due is heard first. The station must not read it yet.
            if script and script[0][0] <= min(station.due, until):
                tick, side, _, fields = heappop(script)
                station.hear(side, RadioMessage(next(self._numbers[side]), tick, **fields))
            elif station.due <= until:
                assert not self.steps or station.due > self.steps[-1].record.tick
                self.steps.append(step := station.step(station.due))
                if step.message and step.message.began:
                    self._answer(step.message.began, step.message.data)
            else:
                return self

    def _answer(self, frame, data):
        if frame.kind not in ("data", "rts") or (number := next(self._tries)) in self._unheard:
            return
        for flow, hop in enumerate((self._node + 1, self._node - 1)):
            is_missed = hop != frame.to and number in self._not_overheard
            if data and data.header(flow) and not is_missed:
                self.say(hop, frame.end, decoded=flow)
        if number in self._unanswered:
            return
        if self.scenario.standard == WPAN:
            self.frame(frame.to, "ack", frame.end + 192, frame.end + 192 + 352)
        elif data:
            self.frame(frame.to, "ack", frame.end + 16, frame.end + frame.reserves)
        else:
            self.frame(frame.to, "cts", frame.end + 16, frame.end + 16 + 44)

    # What the station did

    @property
    def messages(self):
        return [step.message for step in self.steps if step.message]

    def frames(self, kind):
        return [m.began for m in self.messages if m.began and m.began.kind == kind]

    def starts(self, kind="data"):
        return [m.tick for m in self.messages if m.began and m.began.kind == kind]

    def noted(self, field):
        """The entries of one field of the records, such as `sent` or `received`."""
        return [entry for step in self.steps for entry in getattr(step.record, field)]
