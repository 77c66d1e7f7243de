"""Which flows a relay can code together, and who must keep copies. It all follows from the routes.

- At a relay, a flow's *passage* is its previous hop and its next hop.
- A node *may hold* the flow's packets if it is that previous hop. With `overhear`, so may any
  neighbour of the previous hop whose link to it is no slower than the relay's.
- Two flows are *mates* if their next hops differ, and each one's next hop may hold the other.
- A flow's *keepers* are its mates' next hops. They need copies of its packets to decode their own.
"""

from collections.abc import Collection
from itertools import combinations
from typing import NamedTuple

from relaynet.core.topology import Topology


class Passage(NamedTuple):
    previous_hop: int
    next_hop: int


class Mates:
    """The tables are by node, and then by each flow that the node relays."""

    def __init__(self, topology: Topology, coders: Collection[int]) -> None:
        """`coders` are the relays whose policy codes."""
        self.topology = topology
        self.passages: dict[int, dict[int, Passage]] = {}
        self.mates: dict[int, dict[int, frozenset[int]]] = {}
        self.keepers: dict[int, dict[int, frozenset[int]]] = {}
        self._coders = coders
        for node in topology.node_ids:
            before, after = topology.previous_hops[node], topology.next_hops[node]
            passages = {f: Passage(before[f], after[f]) for f in after if f in before}
            mates = {
                flow: frozenset(f for f in passages if self._are_mates(node, own, passages[f]))
                for flow, own in passages.items()
            }
            self.passages[node], self.mates[node] = passages, mates
            self.keepers[node] = {flow: frozenset(after[f] for f in mates[flow]) for flow in mates}

    def can_code(self, node: int) -> bool:
        return any(self.mates[node].values())

    def couples(self, relay: int) -> list[tuple[Passage, Passage]]:
        """The pairs of passages that each get a two-queue policy, as its left and right queue."""
        passages = sorted(set(self.passages[relay].values()))
        pairs = [pair for pair in combinations(passages, 2) if self._are_mates(relay, *pair)]
        opposites = [(one, other) for one, other in pairs if one == other[::-1]]
        couples, free = [], set(passages)
        for pair in opposites + pairs:
            if free.issuperset(pair):
                couples.append(pair)
                free.difference_update(pair)
        return couples

    def _are_mates(self, relay: int, one: Passage, other: Passage) -> bool:
        return (
            relay in self._coders
            and one.next_hop != other.next_hop
            and self._may_hold(one.next_hop, other.previous_hop, relay)
            and self._may_hold(other.next_hop, one.previous_hop, relay)
        )

    def _may_hold(self, node: int, sender: int, relay: int) -> bool:
        topology = self.topology
        if node == sender:
            return True
        can_overhear = topology.overhear and node in topology.neighbours[sender]
        return can_overhear and topology.rate(sender, node) >= topology.rate(sender, relay)
