"""The shape of the line. No other module works out a node's place from its number.

    node 0  <->  relay 1  <->  ...  <->  relay N  <->  node N+1

A flow is named after the end where it starts, and a pair of queues or counts is indexed by flow.
"""

from typing import Final, Literal, NamedTuple

FlowName = Literal["left", "right"]

LEFT: Final = 0
RIGHT: Final = 1
FLOWS: Final = (LEFT, RIGHT)
FLOW_NAMES: Final[tuple[FlowName, FlowName]] = ("left", "right")
OPPOSITE: Final = (RIGHT, LEFT)
LEFT_END: Final = 0


def upstream(node: int) -> tuple[int, int]:
    """The neighbour that each flow comes from. At an end, one of the two is off the line."""
    return node - 1, node + 1


def hops(a: int, b: int) -> int:
    return abs(a - b)


def flow_from(end: int) -> int:
    """The flow whose source is this end node."""
    return LEFT if end == LEFT_END else RIGHT


def flow_to(end: int) -> int:
    return OPPOSITE[flow_from(end)]


class Line(NamedTuple):
    relays: int

    @property
    def node_ids(self) -> range:
        return range(self.relays + 2)

    @property
    def relay_ids(self) -> range:
        return self.node_ids[1:-1]

    def path(self, flow: int) -> range:
        """The nodes that a flow visits, from its source to its sink."""
        return self.node_ids if flow == LEFT else self.node_ids[::-1]

    def source(self, flow: int) -> int:
        return self.path(flow)[0]

    def sink(self, flow: int) -> int:
        return self.path(flow)[-1]

    def neighbours(self, node: int, within: int = 1) -> list[int]:
        """The other nodes that are at most `within` hops away."""
        return [other for other in self.node_ids if 0 < hops(node, other) <= within]

    def no_such_node(self, node: int | str) -> str:
        return f"there is no node {node}; they are 0 to {self.node_ids[-1]}"
