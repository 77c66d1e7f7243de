"""The flows of a network: where each goes, and what it plays.

One-way traffic makes one flow. Two-way traffic has a left and a right side, as on a line, and makes
a flow and its reply. A table may instead name the flows that it drives.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count, islice, pairwise
from typing import Final, NamedTuple

from relaynet.core.line import FLOW_NAMES, LEFT, RIGHT
from relaynet.errors import InputError
from relaynet.limits import MAX_FLOWS
from relaynet.models.streams import Stream
from relaynet.models.traffic import Csv, Flow, Flows, Traffic
from relaynet.scenario.mesh.graph import Graph, graph_of
from relaynet.scenario.mesh.keys import FlowEntry, Mesh
from relaynet.scenario.mesh.paths import islands, links_among, ordered, shortest_route

_END_LENGTH: Final = 28  # characters of a node's name in a flow's


class FlowPlan(NamedTuple):
    name: str
    route: tuple[int, ...]
    traffic: Flow | Traffic
    side: int = LEFT  # its place in `sides`
    key: str = "traffic"  # of the traffic, for messages
    copy: int = 0  # how many earlier flows play the same side of the same traffic
    sides: tuple[str, ...] = FLOW_NAMES  # what its traffic calls the flows that it drives

    @property
    def model(self) -> Flow | None:
        """None if the traffic is recorded or live."""
        if isinstance(self.traffic, Flows):
            return self.traffic.left if self.side == LEFT else self.traffic.right
        return self.traffic if isinstance(self.traffic, Flow) else None

    @property
    def model_key(self) -> str:
        return (
            f"{self.key}.{FLOW_NAMES[self.side]}" if isinstance(self.traffic, Flows) else self.key
        )


def plan_flows(
    mesh: Mesh, entries: Sequence[FlowEntry], calls: int | None, traffic: Flow | Traffic
) -> tuple[FlowPlan, ...]:
    """The flows of [[flow]] and then of `calls`, or without either, the shape's usual ones."""
    graph = graph_of(mesh)
    ends: list[tuple[int, int]] = []
    if not (entries or calls):
        if not graph.shape:
            raise InputError("the mesh has no flows: add [[flow]] tables, or `calls` (--calls N)")
        ends, calls = list(graph.shape.flows), graph.shape.calls
    for a, b in islice(_seeded_pairs(graph, mesh.stream("calls")), calls or 0):
        ends += (a, b), (b, a)
    _check_count(len(entries) + len(ends))  # before the work of routing them
    flows = [_written(graph, entry, f"flow[{i}]", traffic) for i, entry in enumerate(entries, 1)]
    flows += (FlowPlan("", _shortest(graph, a, b, "mesh"), traffic) for a, b in ends)
    flows = _with_replies(flows)
    _check_count(len(flows))
    return _with_columns(list(_named(graph, flows)))


def _check_count(flows: int) -> None:
    if flows > MAX_FLOWS:
        raise InputError(f"mesh: its {flows:,} flows are over the limit of {MAX_FLOWS:,}")


def _seeded_pairs(graph: Graph, stream: Stream) -> Iterator[tuple[int, int]]:
    """Nodes of the largest island that need a relay. No pair comes again until all have come."""
    island = islands(graph.neighbours)[0]
    links = links_among(graph.neighbours, island)
    pairs = len(island) * (len(island) - 1) // 2
    ruled_out = set(links) if len(links) < pairs else set()  # If none needs a relay, any will do.
    draws = (island[int(draw * len(island))] for draw in stream.uniforms())
    while True:
        used = set(ruled_out)
        while len(used) < pairs:
            a, b = next(draws), next(draws)
            if a != b and ordered(a, b) not in used:
                used.add(ordered(a, b))
                yield a, b


def _written(graph: Graph, entry: FlowEntry, key: str, shared: Flow | Traffic) -> FlowPlan:
    plan = FlowPlan(
        "" if entry.name is None else str(entry.name), _route(graph, entry, key), shared
    )
    return plan._replace(traffic=entry.traffic, key=f"{key}.traffic") if entry.traffic else plan


def _route(graph: Graph, entry: FlowEntry, key: str) -> tuple[int, ...]:
    if entry.route is None:
        if entry.source is None or entry.sink is None:
            raise InputError(f"{key}: give `from` and `to`, or a `route`")
        source = graph.number(entry.source, f"{key}.from")
        return _shortest(graph, source, graph.number(entry.sink, f"{key}.to"), key)
    route = tuple(graph.number(name, f"{key}.route") for name in entry.route)
    for word, given, end in (("from", entry.source, route[0]), ("to", entry.sink, route[-1])):
        if given is not None and str(given) != graph.names[end]:
            raise InputError(f"{key}.{word}: the route goes {word} {graph.names[end]}, not {given}")
    node, visits = Counter(route).most_common(1)[0]
    if visits > 1:
        raise InputError(f"{key}.route: it has a loop, since it comes back to {graph.names[node]}")
    for a, b in pairwise(route):
        if ordered(a, b) not in graph.links:
            raise InputError(f"{key}.route: {graph.names[a]} and {graph.names[b]} have no link")
    return route


def _shortest(graph: Graph, source: int, sink: int, key: str) -> tuple[int, ...]:
    ends = f"from {graph.names[source]} to {graph.names[sink]}"
    if source == sink:
        raise InputError(f"{key}: a flow {ends} is a loop; its ends must differ")
    if route := shortest_route(graph.neighbours, source, sink):
        return route
    raise InputError(f"{key}: there is no route {ends}, since they are on different islands")


def _with_replies(flows: list[FlowPlan]) -> list[FlowPlan]:
    """A two-way flow's reply follows it. A later flow that plays its traffic back is that reply."""
    result, rest = [], list(flows)
    copies: Counter[Flow | Traffic] = Counter()
    while rest:
        flow = rest.pop(0)
        if isinstance(flow.traffic, Flow) or _goes_by_name(flow.traffic):
            result.append(flow)
            continue
        if reply := next((other for other in rest if _answers(other, flow)), None):
            rest.remove(reply)
        else:
            reply = flow._replace(name=flow.name and f"{flow.name}-reply", route=flow.route[::-1])
        copy = copies[flow.traffic]
        copies[flow.traffic] += 1
        result += flow._replace(copy=copy), reply._replace(copy=copy, side=RIGHT)
    return result


def _answers(reply: FlowPlan, flow: FlowPlan) -> bool:
    is_reversed = (reply.route[0], reply.route[-1]) == (flow.route[-1], flow.route[0])
    return is_reversed and reply.key == flow.key


def _named(graph: Graph, flows: list[FlowPlan]) -> Iterator[FlowPlan]:
    """Names go into tables and the names of files, so they are words that differ beyond case."""
    taken: set[str] = set()
    for name in (flow.name for flow in flows if flow.name):
        if name.lower() in taken:
            raise InputError(f"flow: two flows are named {name}")
        taken.add(name.lower())
    for flow in flows:
        name = flow.name
        if not name:
            ends = (graph.names[node][:_END_LENGTH] for node in (flow.route[0], flow.route[-1]))
            stem = re.sub(r"^\W|[^\w.-]", "_", "-to-".join(ends))
            choices = (stem if n == 1 else f"{stem}-{n}" for n in count(1))
            name = next(choice for choice in choices if choice.lower() not in taken)
            taken.add(name.lower())
        yield flow._replace(name=name)


def _with_columns(flows: list[FlowPlan]) -> tuple[FlowPlan, ...]:
    """Give each flow its part of a table that names the flows."""
    for table in filter(_goes_by_name, {flow.traffic for flow in flows}):
        numbers = [number for number, flow in enumerate(flows) if flow.traffic == table]
        names = tuple(flows[number].name for number in numbers)
        for side, number in enumerate(numbers):
            flows[number] = flows[number]._replace(side=side, sides=names)
    return tuple(flows)


def _goes_by_name(traffic: Flow | Traffic) -> bool:
    return isinstance(traffic, Csv) and bool(traffic.named)
