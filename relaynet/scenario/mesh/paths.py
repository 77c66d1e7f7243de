"""Paths and islands in a graph of numbered nodes.

Routes are part of a run's result, so their ties are broken here and not by a library.
"""

from collections.abc import Iterable, Mapping

from relaynet.core.topology import Pair

Neighbours = Mapping[int, tuple[int, ...]]


def ordered(a: int, b: int) -> Pair:
    return min(a, b), max(a, b)


def shortest_route(neighbours: Neighbours, source: int, sink: int) -> tuple[int, ...] | None:
    """A flow and its reply get the same path, since they could not be coded otherwise."""
    start, goal = ordered(source, sink)
    hops = _hops_from(neighbours, goal)
    if start not in hops:
        return None
    path = [start]
    while path[-1] != goal:
        path.append(min(node for node in neighbours[path[-1]] if hops[node] < hops[path[-1]]))
    return tuple(path if source == start else reversed(path))


def islands(neighbours: Neighbours) -> list[list[int]]:
    """The groups of nodes that can reach each other, the largest first."""
    found: list[list[int]] = []
    seen: set[int] = set()
    for node in sorted(neighbours):
        if node not in seen:
            found.append(sorted(_hops_from(neighbours, node)))
            seen.update(found[-1])
    return sorted(found, key=len, reverse=True)


def links_among(neighbours: Neighbours, nodes: Iterable[int]) -> list[Pair]:
    members = set(nodes)
    return [(a, b) for a in sorted(members) for b in neighbours[a] if a < b and b in members]


def _hops_from(neighbours: Neighbours, origin: int) -> dict[int, int]:
    hops, queue = {origin: 0}, [origin]
    for node in queue:
        for other in neighbours[node]:
            if other not in hops:
                hops[other] = hops[node] + 1
                queue.append(other)
    return hops
