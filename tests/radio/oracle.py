"""A second model of the station, written apart from relaynet, and used only as an oracle.

It has XOR relays on any graph, on all three radios, with real bytes. It imports nothing of
relaynet, and must never be changed to agree with it. Times are in ticks of a microsecond.
"""

import hashlib
from bisect import insort
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, chain, combinations, pairwise
from typing import NamedTuple

NEVER = 1 << 62
MOST_COPIES = 1024  # for each relay and flow, when there are no words


# The scenario


def adjacency(size, pairs):
    found = [set() for _ in range(size)]
    for a, b in pairs:
        found[a].add(b)
        found[b].add(a)
    return found


def two_hops(size, links):
    """The pairs that only sense each other under `sense_hops = 2`."""
    near = adjacency(size, links)
    return [
        (a, b) for a, b in combinations(range(size), 2) if b not in near[a] and near[a] & near[b]
    ]


@dataclass
class Mesh:
    size: int
    links: list  # pairs that receive each other
    senses: list  # pairs that only sense each other
    routes: list  # for each flow, its nodes from source to sink
    drain_at: int
    standard: str = "802.11a"
    mbps: int = 24
    link_mbps: dict = field(default_factory=dict)  # exceptions, by (lower node, higher node)
    mcs: int = 7
    aggregate: int = 1  # above 1 only on 802.11n
    aggregate_coded: bool = True
    rts: bool = False
    feedback: str = "free"
    coded_header: int = 36
    buffer: int | None = 16
    overhear: bool = False
    coding: bool = True
    hold: int = 0  # ticks, under `timeout`
    gather_sources: int = 0  # ticks
    gather_relays: int = 0
    # (node, instance) -> an object with `decide`; it replaces `hold`.
    policy: Callable | None = None
    slot: int = 1000  # ticks in a slot of that policy
    cost: float = 10

    @cached_property
    def has_words(self):
        return self.feedback == "free"

    @cached_property
    def linked(self):
        return adjacency(self.size, self.links)

    @cached_property
    def listeners(self):
        """For each node, those that read its messages, and whose messages it reads."""
        return [sorted(nodes) for nodes in adjacency(self.size, [*self.links, *self.senses])]

    @cached_property
    def hops(self):
        """For each node, and each flow that it sends: (previous hop or None, next hop)."""
        found = [{} for _ in range(self.size)]
        for flow, route in enumerate(self.routes):
            for before, (node, after) in zip([None, *route], pairwise(route), strict=False):
                found[node][flow] = before, after
        return found

    def rate(self, a, b):
        return self.link_mbps.get((min(a, b), max(a, b)), self.mbps)

    def coded_bytes(self, lengths):
        lengths = list(lengths)
        return max(lengths) + (len(lengths) - 1) * self.coded_header

    def may_hold(self, node, before, relay):
        """Whether `node` can come by a packet that goes from `before` to `relay`."""
        if before is None or node == before:
            return node == before
        return (
            self.overhear
            and node in self.linked[before]
            and self.rate(before, node) >= self.rate(before, relay)
        )

    def are_mates(self, relay, one, other):
        (a, b), (c, d) = one, other
        return self.coding and b != d and self.may_hold(b, c, relay) and self.may_hold(d, a, relay)

    @cached_property
    def mates(self):
        """For each node and flow, the flows whose packets can share a frame with it there."""
        return [
            {f: {g for g in hops if self.are_mates(relay, hops[f], hops[g])} for f in hops}
            for relay, hops in enumerate(self.hops)
        ]

    @cached_property
    def keepers(self):
        """For each relay and flow, the nodes that keep copies: the next hops of its mates."""
        return [
            {flow: {hops[mate][1] for mate in mates[flow]} for flow in hops}
            for hops, mates in zip(self.hops, self.mates, strict=False)
        ]

    def couples(self, relay):
        """The pairs of passages that each get an instance of the policy, as (left, right)."""
        passages = sorted({hop for hop in self.hops[relay].values() if hop[0] is not None})
        pairs = [pair for pair in combinations(passages, 2) if self.are_mates(relay, *pair)]
        taken = []
        # Opposites first.
        for one, other in sorted(pairs, key=lambda pair: pair[0] != pair[1][::-1]):
            if not any(one in couple or other in couple for couple in taken):
                taken.append((one, other))
        return taken

    def may_overhear(self, node, subframe):
        head, *others = subframe.heads
        return (
            not others and not subframe.stale and node in self.keepers[head.to].get(head.flow, ())
        )


# What nodes say


class Head(NamedTuple):
    """What a subframe says of one of its packets."""

    flow: int
    seq: int
    to: int
    born: int
    length: int


class Subframe(NamedTuple):
    heads: tuple
    payload: bytes
    stale: bool  # Its sender has had word that all of it was decoded, so nobody need overhear it.


class Frame(NamedTuple):
    kind: str
    sender: int
    to: int
    start: int
    end: int
    reserves: int = 0
    exchange: int = 0  # in an RTS: the ticks of its DATA and of the answer
    subframes: tuple = ()  # in DATA; the older radios have one
    floors: dict | None = None  # in DATA: for each flow, the lowest number that may still be sent
    good: tuple = ()  # in an ACK: the places, in the DATA frame, of the subframes that came


class Word(NamedTuple):
    """The free word on a packet, on its way into `relay`."""

    what: str  # "decoded"; "spent" if it was decoded but is not here now; or "overheard"
    relay: int
    flow: int
    seq: int


class Message(NamedTuple):
    tick: int
    sender: int
    frame: Frame | None
    words: tuple


@dataclass(slots=True)
class Packet:
    flow: int
    seq: int
    born: int
    payload: bytes
    queued: int
    holders: set  # the neighbours known, or guessed, to have a copy
    order: int = 0  # of queueing, at this node
    decoded: bool = False  # by the next hop


def payload_of(flow, seq, length):
    return hashlib.shake_128(b"%d/%d" % (flow, seq)).digest(length)


def xor(parts):
    if len(parts) == 1:
        return parts[0]
    mixed = 0
    for part in parts:
        mixed ^= int.from_bytes(part, "little")
    return mixed.to_bytes(max(map(len, parts)), "little")


# The MACs. Each sees only a batch's addressee, and the bytes of its subframes.


class Mac:
    def __init__(self, mesh, node, uniform):
        self.mesh, self.node, self.uniform = mesh, node, uniform
        # The held batch; `pending` has (place, bytes).
        self.to, self.mbps, self.pending = None, None, []
        self.planned, self.planned_at = None, NEVER
        self.deadline, self.answered = NEVER, False
        self.tries = self.busy_until = self.deaf_until = 0

    def draw(self, choices):
        return int(next(self.uniform) * choices)

    def plan(self, start, kind, to, length, **fields):
        self.planned, self.planned_at = (
            Frame(kind, self.node, to, start, start + length, **fields),
            start,
        )

    def take(self, now, to, sizes, mbps):
        self.to, self.mbps, self.pending = to, mbps, list(enumerate(sizes))
        self.contend(now)

    def edges(self, frame):
        """The first tick of each subframe, and then the end of the last."""
        return [frame.start, frame.end]

    def clear(self, frame, overlaps):
        """The places of the subframes that no other frame has spoilt."""
        return [] if overlaps else [0]


def airtime(size, mbps):
    return 20 + 4 * -(-(22 + 8 * size) // (4 * mbps))


class Dcf(Mac):
    SIFS, STEP, DIFS, RTS, CTS = 16, 9, 34, airtime(20, 6), airtime(14, 6)
    EXTRA_STEPS, FIRST_WAIT = 0, DIFS
    MAX_PAYLOAD = 2296

    def __init__(self, *given):
        super().__init__(*given)
        self.window, self.count, self.counts_from, self.reserved_until = 15, 0, 0, 0
        self.awaited, self.settled_at = None, -1

    def data_ticks(self):
        return airtime(self.pending[0][1] + 36, self.mbps)

    def answer_ticks(self):
        return airtime(14, max(rate for rate in (6, 12, 24) if rate <= self.mbps))

    def defer(self, now, until):
        if self.count and now >= self.counts_from:
            self.count = max(
                self.count - (now - self.counts_from) // self.STEP - self.EXTRA_STEPS, 0
            )
        if until + self.DIFS > self.counts_from:
            self.counts_from = until + self.DIFS

    def sense(self, now, end):
        if end > self.busy_until:
            self.busy_until = end
        self.defer(now, end)

    def miss(self, now):
        self.defer(now, now + self.SIFS + self.CTS)

    def receive(self, now, frame, good):
        start, sender = now + self.SIFS, frame.sender
        if frame.to != self.node:
            self.reserved_until = max(self.reserved_until, now + frame.reserves)
            self.defer(now, self.reserved_until)
        elif frame.kind == "data":
            self.plan(start, "ack", sender, frame.reserves - self.SIFS, good=tuple(good))
        elif frame.kind == "rts":
            if self.reserved_until <= now:
                self.plan(start, "cts", sender, self.CTS, reserves=2 * self.SIFS + frame.exchange)
        elif frame.kind == self.awaited == "cts":
            self.awaited, self.deadline = None, NEVER
            self.plan_data(start)
        elif frame.kind == self.awaited:
            self.answered = True
            self.pending = [
                entry for place, entry in enumerate(self.pending) if place not in frame.good
            ]

    def plan_data(self, start):
        self.plan(
            start, "data", self.to, self.data_ticks(), reserves=self.SIFS + self.answer_ticks()
        )

    def settle(self, now):
        """Return whether the MAC lets go of its batch."""
        if not (self.answered or now == self.deadline):
            return False
        self.tries += self.awaited == "ack"  # A failed RTS is not a try.
        if not self.answered and self.tries == (4 if self.mesh.rts else 7):
            self.pending = []
        if self.answered or not self.pending:
            self.window, self.tries = 15, 0
        else:
            self.window = min(2 * self.window + 1, 1023)
        self.awaited, self.answered, self.deadline, self.settled_at = None, False, NEVER, now
        self.defer(now, now)
        self.count = self.draw(self.window + 1)
        return not self.pending

    def contend(self, now):
        if now != self.settled_at and (not self.count or self.runs_out() <= now):
            self.count, self.counts_from = 0, max(self.counts_from, now + self.FIRST_WAIT)
            if max(self.busy_until, self.deaf_until, self.reserved_until) > now:
                self.count = self.draw(self.window + 1)

    def send(self, now):
        if self.due() > now:
            return None
        if not self.planned and self.mesh.rts:
            exchange = self.data_ticks() + self.answer_ticks()
            self.plan(
                now,
                "rts",
                self.to,
                self.RTS,
                reserves=2 * self.SIFS + self.CTS + 38,
                exchange=exchange,
            )
        elif not self.planned:
            self.plan_data(now)
        frame, self.planned, self.planned_at = self.planned, None, NEVER
        if frame.kind == "rts":
            self.awaited, self.deadline = "cts", frame.end + self.SIFS + self.CTS
        elif frame.kind == "data":
            self.awaited, self.deadline = "ack", frame.end + frame.reserves
        self.deaf_until = frame.end
        self.defer(now, frame.end)
        return frame

    def runs_out(self):
        return self.counts_from + self.STEP * self.count

    def due(self):
        if self.planned or self.awaited or not self.pending:
            return min(self.planned_at, self.deadline)
        return self.runs_out()


class Ht(Dcf):
    """802.11n."""

    DIFS, EXTRA_STEPS, FIRST_WAIT = 43, 1, 0

    def __init__(self, *given):
        super().__init__(*given)
        self.bits, self.preamble = self.symbol_bits(self.mesh.mcs), 36 + 4 * (self.mesh.mcs // 8)

    @staticmethod
    def symbol_bits(mcs):
        return (mcs // 8 + 1) * (26, 52, 78, 104, 156, 208, 234, 260)[mcs % 8]

    @staticmethod
    def padded(size):
        return (size + 38 + 4 + 3) // 4 * 4

    def fits(self, sizes):
        return sum(map(self.padded, sizes)) <= min(65_535, 125 * self.bits)

    def data_ticks(self):
        *others, last = (size for _, size in self.pending)
        size = sum(map(self.padded, others)) + 4 * bool(others) + last + 38
        return self.preamble + 4 * -(-(22 + 8 * size) // self.bits)

    def answer_ticks(self):
        return airtime(
            32 if len(self.pending) > 1 else 14, (6, 12, 12, 24, 24, 24, 24, 24)[self.mesh.mcs % 8]
        )

    def edges(self, frame):
        lengths = ([head.length for head in s.heads] for s in frame.subframes[:-1])
        sizes = (self.padded(self.mesh.coded_bytes(each)) for each in lengths)
        first = frame.start + self.preamble
        starts = (first + 32 * before // self.bits for before in accumulate(sizes, initial=0))
        return [*starts, frame.end]

    def clear(self, frame, overlaps):
        if frame.kind != "data":
            return super().clear(frame, overlaps)
        if any(start < frame.start + self.preamble for start, _ in overlaps):
            return []
        spans = enumerate(pairwise(self.edges(frame)))
        return [place for place, (a, b) in spans if not any(c < b and a < d for c, d in overlaps)]


class Csma(Mac):
    BYTE, TURN, CHECK, STEP = 32, 192, 128, 320
    MAX_PAYLOAD = 116

    def __init__(self, *given):
        super().__init__(*given)
        self.failed_checks, self.ready, self.check_at, self.lets_go_at = 0, 0, NEVER, NEVER

    def data_ticks(self):
        return self.BYTE * (self.pending[0][1] + 17)

    def back_off(self, start):
        self.check_at = (
            start + self.STEP * self.draw(2 ** min(3 + self.failed_checks, 5)) + self.CHECK
        )

    def contend(self, now):
        self.failed_checks = 0
        self.back_off(max(now, self.ready))

    def commit(self, now, kind, to, length):
        self.plan(now + self.TURN, kind, to, length)
        self.deaf_until = self.ready = self.planned.end + self.TURN

    def give_up(self, now):
        self.lets_go_at = now + self.draw(30_000)

    def sense(self, now, end):
        self.busy_until = max(self.busy_until, end)

    def miss(self, now):
        pass

    def receive(self, now, frame, good):
        if frame.to == self.node and frame.kind == "data":
            self.commit(now, "ack", frame.sender, 11 * self.BYTE)
            if self.check_at != NEVER:
                self.contend(now)
        elif frame.to == self.node and self.deadline != NEVER:
            self.answered, self.deadline = True, NEVER
            self.ready = now + (192 if self.data_ticks() <= 24 * self.BYTE else 640)

    def settle(self, now):
        if now == self.deadline:
            self.deadline, self.tries = NEVER, self.tries + 1
            (self.contend if self.tries < 4 else self.give_up)(now)
        elif now == self.check_at:
            self.check_at = NEVER
            if self.busy_until <= now:
                self.commit(now, "data", self.to, self.data_ticks())
            else:
                self.failed_checks += 1
                (self.back_off if self.failed_checks < 5 else self.give_up)(now)
        if lets_go := self.answered or now == self.lets_go_at:
            self.pending, self.answered, self.tries, self.lets_go_at = [], False, 0, NEVER
        return lets_go

    def send(self, now):
        if now != self.planned_at:
            return None
        frame, self.planned, self.planned_at = self.planned, None, NEVER
        if frame.kind == "data":
            self.deadline = frame.end + 864
        return frame

    def due(self):
        return min(self.planned_at, self.check_at, self.deadline, self.lets_go_at)


MACS = {"802.11a": Dcf, "802.11n": Ht, "802.15.4": Csma}


class Beside:
    """One instance of a two-queue policy, on counts of its own."""

    def __init__(self, policy, mesh):
        self.policy, self.slot, self.most_quiet = policy, mesh.slot, 100 + int(20 * mesh.cost)
        self.kept, self.ended_at = (0, 0), 0

    def due(self):
        return self.ended_at + self.slot if any(self.kept) else NEVER

    def end_slot(self, now, a1=0, a2=0):
        q1, q2 = self.kept[0] + a1, self.kept[1] + a2
        frames = self.policy.decide(q1, q2, a1, a2, 10**9)
        self.kept, self.ended_at = (max(q1 - frames, 0), max(q2 - frames, 0)), now

    def arrive(self, now, side):
        for _ in range(min((now - 1 - self.ended_at) // self.slot, self.most_quiet)):
            self.end_slot(now)
        self.end_slot(now, 1 - side, side)


class Window:
    """The numbers of one flow that can still come to a node."""

    def __init__(self):
        self.next, self.above = 0, set()

    def has(self, seq):
        return seq < self.next or seq in self.above

    def add(self, seq):
        self.above.add(seq)
        self.rise(self.next)

    def rise(self, floor):
        if floor > self.next:
            self.next, self.above = floor, {seq for seq in self.above if seq >= floor}
        while self.next in self.above:
            self.above.remove(self.next)
            self.next += 1


class Node:
    def __init__(self, mesh, id, arrivals, uniform, is_lost):
        """`arrivals` has (tick, flow, size) for the flows that start here, in order."""
        self.mesh, self.id, self.mac = mesh, id, MACS[mesh.standard](mesh, id, uniform)
        self.hops, self.mates, self.keepers = mesh.hops[id], mesh.mates[id], mesh.keepers[id]
        self.arrivals, self.offered, self.is_lost = arrivals, 0, is_lost
        self.queues, self.admitted = {flow: deque() for flow in self.hops}, 0
        self.windows = {flow: Window() for flow, route in enumerate(mesh.routes) if id in route}
        # `held` has a list of packets for each subframe.
        self.held, self.turn, self.chooses_at = [], 0, NEVER
        self.early = {}  # by (flow, number): those who overheard a packet that has not come yet
        self.copies = {  # by (relay, flow), and then by number
            (relay, flow): {}
            for relay in mesh.linked[id]
            for flow, nodes in mesh.keepers[relay].items()
            if id in nodes
        }
        self.policies, self.sides = [], {}
        for number, couple in enumerate(mesh.couples(id) if mesh.policy else ()):
            self.policies.append(Beside(mesh.policy(id, number), mesh))
            self.sides |= {
                passage: (self.policies[-1], side) for side, passage in enumerate(couple)
            }
        self.unread = []  # (tick in which it is read, sender, tick by which a step is due, message)
        self.receiving, self.overlaps, self.air_end = None, [], 0
        self.aired, self.delivered, self.dropped = [], [], 0  # the results
        # By flow: packets let go of for good, and taken in.
        self.finished, self.decoded = Counter(), Counter()
        self.due = self.own_due = self.next_own_due(-1)

    def hear(self, message):
        """Take a message now, to read in its turn. Most need no step of their own."""
        frame, due = message.frame, NEVER
        if message.sender in self.mesh.linked[self.id]:
            read_at = message.tick + 1
            if frame:
                due = frame.end
        elif frame:
            read_at = message.tick + 2
        else:
            return
        if len(self.unread) > 32:
            due = read_at
        insort(self.unread, (read_at, message.sender, due, message))
        if due < self.due:
            self.due = due

    def step(self, now):
        """Run the tick `now`, which is no later than `due`. Return the message, or None."""
        mac, words = self.mac, ()
        while self.unread and self.unread[0][0] <= now:
            read_at, _, _, message = self.unread.pop(0)
            self.read(read_at, message)
        if self.receiving and self.receiving.end == now:
            words = self.receive(now)
        if has_let_go := mac.settle(now):
            self.let_go()
        if words or has_let_go or now >= self.own_due:
            self.tend(now)
        if frame := mac.send(now):
            frame = self.transmit(frame)
        due = min(self.own_due, mac.due(), self.receiving.end if self.receiving else NEVER)
        for entry in self.unread:
            due = min(due, entry[2])
        self.due, words = due, words if self.mesh.has_words else ()
        return Message(now, self.id, frame, words) if frame or words else None

    # Hearing

    def read(self, now, message):
        _, sender, frame, words = message
        if frame:
            self.mac.sense(now - 1, frame.end)
        if sender not in self.mesh.linked[self.id]:
            return
        if frame:
            if max(self.air_end, self.mac.deaf_until) < now:
                self.receiving, self.overlaps = frame, []
            elif self.receiving:
                self.overlaps.append((frame.start, frame.end))
            self.air_end = max(self.air_end, frame.end)
        if words:
            self.read_words(sender, words)
        if frame and frame.floors and self.mesh.has_words:
            self.read_floors(frame)

    def read_words(self, sender, words):
        sent = {(p.flow, p.seq): p for p in chain(*self.held) if self.hops[p.flow][1] == sender}
        for what, relay, flow, seq in words:
            if what == "overheard":
                if relay == self.id:
                    self.holders(flow, seq).add(sender)
            elif (flow, seq) in sent:
                sent[flow, seq].decoded = True
            if what == "spent":
                self.copies.get((relay, flow), {}).pop(seq, None)

    def holders(self, flow, seq):
        """Of a packet that is yet to come, or came in the last tick and may have been dropped."""
        if not self.windows[flow].has(seq):
            return self.early.setdefault((flow, seq), set())
        return next(
            (packet.holders for packet in reversed(self.queues[flow]) if packet.seq == seq), set()
        )

    def read_floors(self, frame):
        for flow, floor in frame.floors.items():
            if self.mesh.hops[frame.sender][flow][1] == self.id:
                self.windows[flow].rise(floor)
            if copies := self.copies.get((frame.sender, flow)):
                for seq in [seq for seq in copies if seq < floor]:
                    del copies[seq]

    def receive(self, now):
        """Return the words on the frame that ends now, whether or not they will be said."""
        frame, self.receiving = self.receiving, None
        good = self.mac.clear(frame, self.overlaps)
        if frame.kind == "data":
            starts = [frame.start, *self.mac.edges(frame)[1:]]
            good = [p for p in good if not self.is_lost(self.id, frame.sender, starts[p])]
        if not good:
            self.mac.miss(now)
            return ()
        self.mac.receive(now, frame, good)
        if frame.kind != "data":
            return ()
        if not self.mesh.has_words:
            self.read_floors(frame)
        return tuple(
            word for place in good if (word := self.open(now, frame.sender, frame.subframes[place]))
        )

    def open(self, now, sender, subframe):
        for head in subframe.heads:
            if head.to == self.id:
                return self.decode(now, sender, subframe, head)
        if self.mesh.may_overhear(self.id, subframe):
            head = subframe.heads[0]
            self.keep(head.to, head.flow, head.seq, subframe.payload)
            return Word("overheard", head.to, head.flow, head.seq)
        return None

    def keep(self, relay, flow, seq, payload):
        if (copies := self.copies.get((relay, flow))) is not None:
            copies[seq] = payload
            if len(copies) > MOST_COPIES and not self.mesh.has_words:
                del copies[min(copies)]

    def decode(self, now, sender, subframe, head):
        flow, seq = head.flow, head.seq
        if self.windows[flow].has(seq):
            is_here = any(
                p.seq == seq and p.flow == flow
                for p in chain(self.queues.get(flow, ()), *self.held)
            )
            return Word("decoded" if is_here else "spent", self.id, flow, seq)
        others = [
            self.copies[sender, other.flow].get(other.seq)
            for other in subframe.heads
            if other is not head
        ]
        if None in others:
            assert not self.mesh.has_words, "a copy is missing"
            return None
        self.windows[flow].add(seq)
        self.decoded[flow] += 1
        payload = xor([subframe.payload, *others])[: head.length]
        if flow not in self.hops:
            assert payload == payload_of(flow, seq, head.length), "a packet arrived damaged"
            self.delivered.append((now, flow, seq, head.born))
            return Word("spent", self.id, flow, seq)
        holders = {sender} | self.early.pop((flow, seq), set())
        if not self.mesh.has_words and not others:
            holders |= self.keepers[flow]  # the guess
        if not self.admit(Packet(flow, seq, head.born, payload, now, holders)):
            return Word("spent", self.id, flow, seq)
        if self.hops[flow] in self.sides and now < self.mesh.drain_at:
            policy, side = self.sides[self.hops[flow]]
            policy.arrive(now, side)
        if self.mesh.has_words and self.keepers[flow] - {sender}:
            self.chooses_at = now + 1  # to learn first who overheard it
        return Word("decoded", self.id, flow, seq)

    # The queues

    def is_full(self, flow):
        return self.mesh.buffer and len(self.queues[flow]) >= self.mesh.buffer

    def admit(self, packet):
        if self.is_full(packet.flow):
            self.dropped += 1
            return False
        packet.order, self.admitted = self.admitted, self.admitted + 1
        self.queues[packet.flow].append(packet)
        return True

    def let_go(self):
        for packet in chain(*reversed(self.held)):
            if self.mesh.has_words and not packet.decoded:
                self.queues[packet.flow].appendleft(packet)
            else:
                self.finished[packet.flow] += 1
        self.held = []

    def floors(self):
        floors = {flow: self.windows[flow].next for flow in self.queues}
        for packet in chain(*self.held, *self.queues.values()):
            if packet.seq < floors[packet.flow]:
                floors[packet.flow] = packet.seq
        return floors

    def tend(self, now):
        while self.next_arrival() == now:
            _, flow, size = self.arrivals[self.offered]
            seq, self.offered = self.windows[flow].next, self.offered + 1
            self.windows[flow].add(seq)
            self.admit(Packet(flow, seq, now, payload_of(flow, seq, size), now, set()))
        for policy in self.policies:
            if policy.due() == now < self.mesh.drain_at:
                policy.end_slot(now)
        if self.chooses_at != now + 1:
            self.chooses_at = NEVER
            if not self.held:
                self.choose(now)
        self.own_due = self.next_own_due(now)

    def next_arrival(self):
        return self.arrivals[self.offered][0] if self.offered < len(self.arrivals) else NEVER

    def next_own_due(self, now):
        mesh, ticks = self.mesh, [self.next_arrival(), self.chooses_at]
        if now < mesh.drain_at:
            ticks += [policy.due() for policy in self.policies]
            for packet in () if self.held else self.heads():
                ticks += [mesh.drain_at, packet.queued + mesh.hold, self.gathers_until(packet)]
        return min(tick for tick in ticks if tick > now)

    # Choosing

    def heads(self):
        """The first packet of each queue, in the order of the flows' numbers, round from `turn`."""
        heads = [queue[0] for queue in self.queues.values() if queue]
        return sorted(heads, key=lambda packet: packet.flow < self.turn)

    def are_partners(self, one, other):
        return (
            other.flow in self.mates[one.flow]
            and self.hops[one.flow][1] in other.holders
            and self.hops[other.flow][1] in one.holders
        )

    def size(self, packets):
        return self.mesh.coded_bytes(len(packet.payload) for packet in packets)

    def with_partners(self, leader, *others):
        packets = [leader]
        for other in others:
            are_partners = all(self.are_partners(packet, other) for packet in packets)
            if are_partners and self.size([*packets, other]) <= self.mac.MAX_PAYLOAD:
                packets.append(other)
        return packets

    def waits(self, packet, now):
        """Whether a packet that has no partner stays for one."""
        if not packet.holders & self.keepers[packet.flow]:
            return False
        if not self.mesh.policy:
            return now < packet.queued + self.mesh.hold
        if (passage := self.hops[packet.flow]) not in self.sides:
            return False
        policy, side = self.sides[passage]
        fellows = (
            p for flow, queue in self.queues.items() if self.hops[flow] == passage for p in queue
        )
        return sum(p.order > packet.order for p in fellows) < policy.kept[side]

    def gathers_until(self, packet):
        is_own = self.hops[packet.flow][0] is None
        return packet.queued + (self.mesh.gather_sources if is_own else self.mesh.gather_relays)

    def choose(self, now):
        mesh, next_hop, queued = (
            self.mesh,
            {flow: hop[1] for flow, hop in self.hops.items()},
            Counter(),
        )
        for flow, queue in self.queues.items():
            queued[next_hop[flow]] += len(queue)
        urgent = {flow for flow in self.queues if now >= mesh.drain_at or self.is_full(flow)}

        def may_start(packet):
            is_enough = queued[next_hop[packet.flow]] >= mesh.aggregate
            return packet.flow in urgent or is_enough or now >= self.gathers_until(packet)

        def next_subframe(may_lead, may_code):
            heads = self.heads()
            for first, leader in enumerate(heads):
                if may_lead(leader):
                    packets = (
                        self.with_partners(*heads[first:], *heads[:first]) if may_code else [leader]
                    )
                    if len(packets) > 1 or leader.flow in urgent or not self.waits(leader, now):
                        return packets
            return None

        if not (first := next_subframe(may_start, True)):
            return
        limit = 1 if len(first) > 1 and not mesh.aggregate_coded else mesh.aggregate
        hops = sorted(next_hop[packet.flow] for packet in first)
        most = min(max(queued[hop] for hop in hops), limit)
        best = [hop for hop in hops if queued[hop] >= most]
        to = best[self.mac.draw(len(best)) if len(best) > 1 else 0]
        sizes = [self.take(first)]
        while len(sizes) < limit:
            packets = next_subframe(
                lambda packet: next_hop[packet.flow] == to, mesh.aggregate_coded
            )
            if not packets or not self.mac.fits([*sizes, self.size(packets)]):
                break
            sizes.append(self.take(packets))
        self.turn = first[0].flow + 1
        self.mac.take(now, to, sizes, min(mesh.rate(self.id, hop) for hop in hops))

    def take(self, packets):
        """Add a subframe to the held batch, and return its bytes."""
        self.held.append(sorted(packets, key=lambda packet: packet.flow))
        self.turn = packets[0].flow + 1
        for packet in packets:
            self.queues[packet.flow].popleft()
            self.keep(self.hops[packet.flow][1], packet.flow, packet.seq, packet.payload)
        return self.size(packets)

    def subframe(self, packets):
        heads = tuple(
            Head(p.flow, p.seq, self.hops[p.flow][1], p.born, len(p.payload)) for p in packets
        )
        return Subframe(heads, xor([p.payload for p in packets]), all(p.decoded for p in packets))

    def transmit(self, frame):
        self.receiving = None
        if frame.kind == "data":
            subframes = tuple(self.subframe(self.held[place]) for place, _ in self.mac.pending)
            frame = frame._replace(subframes=subframes, floors=self.floors())
        ids = tuple(head[:2] for subframe in frame.subframes for head in subframe.heads)
        self.aired.append((frame.start, frame.kind, frame.to, frame.end, ids))
        return frame


def simulate(mesh, arrivals, uniforms, is_lost):
    """Always step the node that is due first, and return the nodes when nothing is due.

    `arrivals` has (tick, flow, size). `uniforms(node)` iterates over a MAC's random numbers, and
    `is_lost(node, sender, tick)` says whether the subframe that began in that tick is lost there.
    """
    ordered = sorted(arrivals, key=lambda row: row[:2])
    nodes = [
        Node(
            mesh,
            id,
            [row for row in ordered if mesh.routes[row[1]][0] == id],
            uniforms(id),
            is_lost,
        )
        for id in range(mesh.size)
    ]
    dues = [node.due for node in nodes]
    while (now := min(dues)) != NEVER:
        id = dues.index(now)
        message, dues[id] = nodes[id].step(now), nodes[id].due
        for other in mesh.listeners[id] if message else ():
            nodes[other].hear(message)
            dues[other] = nodes[other].due
    missing = sum(node.offered - node.dropped - len(node.delivered) for node in nodes)
    assert missing == sum(losses(nodes).values()), "packets are unaccounted for"
    return nodes


def losses(nodes):
    """The packets lost, for each node and each flow that it sends."""
    return {
        (n.id, flow): n.finished[flow] - nodes[to].decoded[flow]
        for n in nodes
        for flow, (_, to) in n.hops.items()
    }


def counts(nodes):
    """As in tools/ns3. `frames` are the DATA frames that carry other nodes' packets."""
    mesh = nodes[0].mesh
    data = [(node.id, ids) for node in nodes for *_, ids in node.aired if ids]
    delivered = [row for node in nodes for row in node.delivered]
    return {
        "offered": sum(node.offered for node in nodes),
        "delivered": len(delivered),
        "before_drain": sum(tick < mesh.drain_at for tick, *_ in delivered),
        "unrepaired": sum(losses(nodes).values()),
        "frames": sum(any(mesh.routes[flow][0] != id for flow, _ in ids) for id, ids in data),
        "total_delay_ms": sum(tick - born for tick, _, _, born in delivered) / 1000,
        "airtime_ms": sum(end - start for node in nodes for start, _, _, end, _ in node.aired)
        / 1000,
    }
