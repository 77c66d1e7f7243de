"""The whole map of a mesh, checked, with a number for each node."""

import difflib
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Final

from relaynet.core.topology import Pair, adjacent
from relaynet.errors import InputError
from relaynet.limits import MAX_MAP_LINKS, MAX_MAP_NODES, MAX_NAME
from relaynet.scenario.mesh.keys import Link, Mesh, Name, PlacedNode
from relaynet.scenario.mesh.paths import ordered
from relaynet.scenario.mesh.shapes import Place, shape_of

_WHOLE: Final = re.compile(r"0|[1-9][0-9]*")
_UNPRINTABLE: Final = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_HIGHEST_NUMBER: Final = 65_533  # A node's number is also its short address on 802.15.4.
_LISTED: Final = 8  # names in a message


class Graph:
    def __init__(self, mesh: Mesh) -> None:
        self.shape = shape_of(mesh) if mesh.shape else None
        nodes, pairs = mesh.nodes or (), mesh.links or ()
        if self.shape:
            nodes = tuple(PlacedNode(k, *place) for k, place in enumerate(self.shape.places))
            pairs = tuple(self.shape.links)
        links = [link if isinstance(link, Link) else Link(link[0], link[1]) for link in pairs]
        if not links:
            raise InputError("mesh.links: a mesh needs at least one link")
        _check_limit(len(links), MAX_MAP_LINKS, "links")
        self.numbers = _numbers(_names(nodes, links))
        self.names = {number: name for name, number in self.numbers.items()}
        self.places: dict[int, Place] = {
            self.numbers[str(node.name)]: (node.x, node.y)
            for node in nodes
            if isinstance(node, PlacedNode)
        }
        self.links: dict[Pair, Link] = {}
        for i, link in enumerate(links, 1):
            pair = self._pair(link.a, link.b, f"mesh.links[{i}]")
            first = self.links.setdefault(pair, link)
            if (first.bit_rate, first.loss) != (link.bit_rate, link.loss):
                problem = f"{link.a} and {link.b} already have a link, with another rate or loss"
                raise InputError(f"mesh.links[{i}]: {problem}; a link works both ways")
        self.neighbours = adjacent(self.names, self.links)
        self.senses = None if mesh.senses is None else set(self._senses(mesh.senses))

    def number(self, name: object, key: str) -> int:
        """`key` is where the name was given."""
        if str(name) not in self.numbers:
            raise InputError(f"{key}: {no_such_node(name, self.numbers)}")
        return self.numbers[str(name)]

    def _pair(self, a: Name, b: Name, key: str) -> Pair:
        if str(a) == str(b):
            raise InputError(f"{key}: both ends are node {a}, which is a loop")
        return ordered(self.number(a, key), self.number(b, key))

    def _senses(self, pairs: Iterable[tuple[Name, ...]]) -> Iterator[Pair]:
        for i, (a, b) in enumerate(pairs, 1):
            pair = self._pair(a, b, f"mesh.senses[{i}]")
            if pair in self.links:
                problem = f"{a} and {b} have a link; list only the pairs that have none"
                raise InputError(f"mesh.senses[{i}]: {problem}")
            yield pair


@lru_cache(maxsize=8)
def graph_of(mesh: Mesh) -> Graph:
    return Graph(mesh)


def no_such_node(name: object, names: Iterable[str]) -> str:
    known = list(names)
    by_lower_case = {other.lower(): other for other in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f"they are {some_of(known)}"
    if close and not str(name).isdecimal():
        hint = f"did you mean {by_lower_case[close[0]]!r}?"
    return f"there is no node {name!r:.70}; {hint}"


def some_of(names: list[str]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more


def _check_limit(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"mesh: its {count:,} {things} are over the limit of {limit:,}")


def _names(nodes: Iterable[Name | PlacedNode], links: Iterable[Link]) -> list[str]:
    """In the order in which they first appear."""
    given = [node.name if isinstance(node, PlacedNode) else node for node in nodes]
    given += (end for link in links for end in (link.a, link.b))
    names = list(dict.fromkeys(map(str, given)))
    _check_limit(len(names), MAX_MAP_NODES, "nodes")
    for name in names:
        if not 0 < len(name) <= MAX_NAME or name != name.strip() or _UNPRINTABLE.search(name):
            rule = f"1 to {MAX_NAME} printable characters, with no space at either end"
            raise InputError(f"mesh: a node's name has {rule}; {name!r:.70} does not")
    return names


def _numbers(names: list[str]) -> dict[str, int]:
    if all(map(_WHOLE.fullmatch, names)):
        names = sorted(names, key=int)
        if int(names[-1]) <= _HIGHEST_NUMBER:
            return {name: int(name) for name in names}
    return {name: number for number, name in enumerate(names)}
