"""JSON with nodes and links: NetJSON, meshviewer.json, and what NetworkX, D3 and Cytoscape save."""

import json
from collections.abc import Iterator
from typing import Any, Final

from relaynet.readers.maps.edge_list import END_FIELDS
from relaynet.readers.maps.sifting import Fields, ListedLink, Listing, first_of

_LINK_LISTS: Final = ("links", "edges")
_NAME_FIELDS: Final = ("id", "node_id", "key", "name", "label")
# The tables in which some formats nest the fields of a node or a link.
_NESTS: Final = ("properties", "data", "attributes", "metadata", "location", "position", "flags")
_DEEPEST: Final = 3


def read_node_link(text: str) -> Listing:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"this is not JSON: {error}") from None
    graphs = list(_graphs(document, _DEEPEST))
    if len(graphs) > 1:
        raise ValueError(f"it has {len(graphs)} graphs; keep one")
    if not graphs:
        raise ValueError("a map in JSON has a list named `links` or `edges`, and this has none")
    nodes = list(_nodes(graphs[0].get("nodes") or []))
    entries = next(graphs[0][key] for key in _LINK_LISTS if isinstance(graphs[0].get(key), list))
    links = [_link(entry, f"link {i}") for i, entry in enumerate(entries, 1)]
    names = [name for name, _ in nodes]
    if _are_indexes(links, names):
        links = [(names[a], names[b], fields) for a, b, fields in links]
    return Listing(dict(nodes), [ListedLink(_name(a), _name(b), own) for a, b, own in links])


def _graphs(value: object, depth: int) -> Iterator[dict[str, Any]]:
    """A graph may be wrapped, as in NetJSON's collections and batman-adv's graph.json."""
    if isinstance(value, dict) and any(isinstance(value.get(key), list) for key in _LINK_LISTS):
        yield value
    elif depth and isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _graphs(inner, depth - 1)


def _nodes(entries: object) -> Iterator[tuple[str, Fields]]:
    if isinstance(entries, dict):
        yield from ((_name(name), _fields(entry)) for name, entry in entries.items())
        return
    if not isinstance(entries, list):
        raise ValueError("`nodes` is not a list")
    for index, entry in enumerate(entries):
        name = first_of(_fields(entry), _NAME_FIELDS) if isinstance(entry, dict) else entry
        yield _name(index if name is None else name), _fields(entry)


def _link(entry: object, where: str) -> tuple[Any, Any, Fields]:
    if isinstance(entry, list) and len(entry) >= 2 and None not in entry[:2]:
        return entry[0], entry[1], _fields(entry[-1])
    fields = _fields(entry)
    for a, b in END_FIELDS:
        if fields.get(a) is not None and fields.get(b) is not None:
            return fields[a], fields[b], fields
    raise ValueError(f"{where} needs a `source` and a `target`")


def _are_indexes(links: list[tuple[Any, Any, Fields]], names: list[str]) -> bool:
    """D3's older files give each end as a place in the list of nodes."""
    ends = [end for a, b, _ in links for end in (a, b)]
    in_range = all(type(end) is int and 0 <= end < len(names) for end in ends)
    return in_range and set(names).isdisjoint(map(str, ends))


def _fields(entry: object) -> Fields:
    if not isinstance(entry, dict):
        return {}
    own = {key.lower(): value for key, value in entry.items()}
    nested = {key: value for nest in _NESTS for key, value in _fields(own.get(nest)).items()}
    return nested | own


def _name(value: object) -> str:
    """D3 replaces an end by its node, and NetworkX names a grid's nodes by pairs."""
    if isinstance(value, dict) and (value := first_of(_fields(value), _NAME_FIELDS)) is None:
        raise ValueError("an end of a link has no `id`")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "_".join(map(str, value)) if isinstance(value, list) else str(value).strip()
