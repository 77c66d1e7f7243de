"""Where to draw a mesh's nodes. No result depends on it."""

import cmath
from math import cos, sin
from statistics import fmean
from typing import Final

from relaynet.scenario.mesh.graph import Graph, graph_of
from relaynet.scenario.mesh.paths import islands, links_among
from relaynet.scenario.mesh.shapes import Place
from relaynet.scenario.schema import Scenario

_MOST_DRAWN: Final = 300  # A layout's time grows with the square of the nodes.
_ISLAND_GAP: Final = 1.5  # in the lengths of a link


def places(scenario: Scenario) -> dict[int, Place]:
    """The nodes of each island that has a route, or of a large map only those on the routes.

    x grows to the right and y upwards, in the same unit. The map's own positions are kept, unless
    too few nodes have one.
    """
    if scenario.mesh is None:
        return {node: (float(node), 0.0) for node in scenario.node_ids}
    graph, active = graph_of(scenario.mesh), set(scenario.node_ids)
    nodes = [n for island in islands(graph.neighbours) if active & set(island) for n in island]
    if len(nodes) > _MOST_DRAWN:
        nodes = sorted(active)
    given = {node: graph.places[node] for node in nodes if node in graph.places}
    if len({given[node] for node in active & given.keys()}) > len(active) * 2 / 3:
        guessed = _among_neighbours(graph, nodes, given)
        if active <= guessed.keys():
            return guessed
    return _laid_out(graph, nodes, active)


def _among_neighbours(graph: Graph, nodes: list[int], given: dict[int, Place]) -> dict[int, Place]:
    """A node without a position goes near its neighbours, and a little aside to stay in view."""
    found = dict(given)
    xs, ys = zip(*given.values(), strict=True)
    aside = max(max(xs) - min(xs), max(ys) - min(ys)) / 25
    while True:
        waiting = (node for node in nodes if node not in found)
        near = {n: [found[k] for k in graph.neighbours[n] if k in found] for n in waiting}
        if not any(near.values()):
            return found
        for node, others in near.items():
            if others:
                xs, ys = zip(*others, strict=True)
                found[node] = fmean(xs) + aside * cos(node), fmean(ys) + aside * sin(node)


def _laid_out(graph: Graph, nodes: list[int], active: set[int]) -> dict[int, Place]:
    """Each island by itself, side by side, with links about 1 long."""
    import networkx

    whole = networkx.Graph(links_among(graph.neighbours, nodes))
    found: dict[int, Place] = {}
    edge = 0.0
    for members in sorted(networkx.connected_components(whole), key=len, reverse=True):
        island = whole.subgraph(members)
        points = {k: complex(*at) for k, at in networkx.kamada_kawai_layout(island).items()}
        unit = fmean(abs(points[a] - points[b]) for a, b in island.edges)
        points = _lying_flat(points, active & members)
        left = min(point.real for point in points.values())
        for node, point in points.items():
            found[node] = edge + (point.real - left) / unit, point.imag / unit
        edge = max(x for x, _ in found.values()) + _ISLAND_GAP
    return found


def _lying_flat(points: dict[int, complex], active: set[int]) -> dict[int, complex]:
    """Turned so that the routes spread most along x, since pictures are wide and low."""
    centre = sum(points[node] for node in active) / len(active)
    slope = cmath.phase(sum((points[node] - centre) ** 2 for node in active)) / 2
    return {node: (point - centre) * cmath.rect(1, -slope) for node, point in points.items()}
