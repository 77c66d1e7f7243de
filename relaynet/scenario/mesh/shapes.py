"""The meshes that have a name, each with its usual flows. Their nodes are numbered from 0."""

import math
from collections.abc import Iterable
from itertools import combinations, islice
from typing import Final, NamedTuple

from relaynet.core.topology import adjacent
from relaynet.errors import InputError
from relaynet.limits import MAX_MAP_NODES
from relaynet.models.streams import Stream
from relaynet.scenario.mesh.keys import Mesh
from relaynet.scenario.mesh.paths import islands

Place = tuple[float, float]


class _Sizes(NamedTuple):
    least: int
    usual: int
    most: int


_SIZES: Final = {
    "wheel": _Sizes(2, 6, 64),
    "ring": _Sizes(4, 8, MAX_MAP_NODES),
    "tree": _Sizes(2, 15, MAX_MAP_NODES),
    "random": _Sizes(3, 16, 500),
}
_USUAL_GRID: Final = 4
_RANDOM_CALLS: Final = 4


class Shape(NamedTuple):
    places: list[Place]  # of each node
    links: list[tuple[int, int]]
    flows: list[tuple[int, int]]  # the source and the sink of each usual flow
    calls: int = 0  # between seeded pairs, beside those


def shape_of(mesh: Mesh) -> Shape:
    match mesh.shape:
        case "x" | "cross" if mesh.size is not None:
            raise InputError(f"mesh.size: the {mesh.shape} has one size; a wheel has any")
        case "x":
            return _x()
        case "cross":
            return _wheel(4)
        case "wheel":
            return _wheel(_size(mesh))
        case "ring":
            return _ring(_size(mesh))
        case "tree":
            return _tree(_size(mesh))
        case "random":
            return _random(_size(mesh), mesh.stream("places"))
    size = mesh.size or _USUAL_GRID
    return _grid(*size) if isinstance(size, tuple) else _grid(size, size)


def _size(mesh: Mesh) -> int:
    sizes = _SIZES[str(mesh.shape)]
    size = mesh.size or sizes.usual
    if isinstance(size, tuple) or not sizes.least <= size <= sizes.most:
        what = "spokes" if mesh.shape == "wheel" else "nodes"
        span = f"{sizes.least} to {sizes.most:,} {what}"
        raise InputError(f"mesh.size: the shape {mesh.shape} takes one number, from {span}")
    return size


def _x() -> Shape:
    """Two flows cross at 0. Each sink is in range of the other flow's source."""
    places = [(0.0, 0.0), (-1.0, 1.0), (1.0, 1.0), (1.0, -1.0), (-1.0, -1.0)]
    return Shape(places, [(0, 1), (0, 2), (0, 3), (0, 4), (1, 4), (2, 3)], [(1, 3), (2, 4)])


def _wheel(spokes: int) -> Shape:
    """Each node of the rim sends to the one opposite, which is the only one out of its range."""
    if spokes % 2:
        raise InputError(f"mesh.size: a wheel has an even number of spokes, not {spokes}")
    half = spokes // 2
    opposites = [(node, node + half) for node in range(1, half + 1)]
    links = [pair for pair in combinations(range(spokes + 1), 2) if pair not in opposites]
    flows = opposites + [(b, a) for a, b in opposites]
    return Shape([(0.0, 0.0), *_circle(spokes)], links, flows)


def _ring(size: int) -> Shape:
    """Two pairs of opposite nodes talk, a quarter of a turn apart."""
    links = [(node, (node + 1) % size) for node in range(size)]
    return Shape(_circle(size), links, _both_ways((a, a + size // 2) for a in (0, size // 4)))


def _grid(rows: int, columns: int) -> Shape:
    """The two ends of each row and of each column talk, if there is a relay between them."""
    size = rows * columns
    if max(rows, columns) < 3 or size > MAX_MAP_NODES:
        limits = f"3 or more rows or columns, and at most {MAX_MAP_NODES:,} nodes"
        raise InputError(f"mesh.size: a grid has {limits}; this is {rows} by {columns}")
    lines = [range(row * columns, (row + 1) * columns) for row in range(rows)]
    lines += [range(column, size, columns) for column in range(columns)]
    links = [(node, node + line.step) for line in lines for node in line[:-1]]
    places = [(float(node % columns), -float(node // columns)) for node in range(size)]
    return Shape(places, links, _both_ways((line[0], line[-1]) for line in lines if len(line) > 2))


def _tree(size: int) -> Shape:
    """A binary tree, whose leaves only report to its root."""
    places = []
    for node in range(size):
        depth = (node + 1).bit_length() - 1
        places.append(((node + 1.5) / 2**depth, -depth / size.bit_length()))
    links = [((node - 1) // 2, node) for node in range(1, size)]
    return Shape(places, links, [(leaf, 0) for leaf in range(size // 2, size)])


def _random(size: int, stream: Stream) -> Shape:
    """Points in a square, with about six in range of each. Those cut off are drawn again."""
    draws = stream.uniforms()
    points = zip(draws, draws, strict=False)
    places: list[Place] = []
    while True:
        places += islice(points, size - len(places))
        links = [
            (a, b)
            for (a, (ax, ay)), (b, (bx, by)) in combinations(enumerate(places), 2)
            if (ax - bx) * (ax - bx) + (ay - by) * (ay - by) <= 2 / size
        ]
        largest = islands(adjacent(range(size), links))[0]
        if len(largest) == size:
            return Shape(places, links, [], _RANDOM_CALLS)
        places = [places[node] for node in largest]


def _circle(size: int) -> list[Place]:
    angles = (math.tau * node / size for node in range(size))
    return [(-math.cos(angle), math.sin(angle)) for angle in angles]


def _both_ways(pairs: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    return [flow for a, b in pairs for flow in ((a, b), (b, a))]
