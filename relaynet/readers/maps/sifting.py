"""From all that a map lists to its working radio links, with a count of the rest."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Final, NamedTuple

Place = tuple[float, float]
Fields = Mapping[str, object]  # of a node or a link, with their names in lower case

MEDIUM_FIELDS: Final = ("type", "link_type", "medium", "kind")
# Each is 0 on a link that does not work in one direction: batman-adv's, and OLSR's.
QUALITY_FIELDS: Final = ("source_tq", "target_tq", "tq", "lq", "nlq", "quality")
STATE_FIELDS: Final = ("is_online", "online", "status", "state")
USED_FIELDS: Final[tuple[str, ...]] = (
    *MEDIUM_FIELDS,
    *QUALITY_FIELDS,
    *STATE_FIELDS,
    "vpn",
    "bit_rate",
    "loss",
)

_RADIO: Final = re.compile(r"wi-?fi|wireless|wlan|radio|ad-?hoc|802\.1[15]|zigbee")
# meshviewer.json has "other" for a link on neither a radio nor a tunnel.
_NOT_RADIO: Final = re.compile(
    r"cable|wired|ethernet|fib(er|re)|copper|802\.3|vpn|tunnel|wireguard|fastd|l2tp|vxlan|virtual"
    r"|(?<![a-z])(other|eth|lan|wan|gre)(?![a-z])"
)
_NO_MEDIUM: Final = ("", "directed", "undirected")  # Gephi's `Type` says one of these.
_DOWN: Final = ("false", "0", "no", "down", "offline", "inactive", "dead")
_KM_PER_DEGREE: Final = 111.2


class ListedLink(NamedTuple):
    a: str
    b: str
    fields: Fields


class Listing(NamedTuple):
    """A map as its file has it."""

    nodes: dict[str, Fields]  # empty if the file lists only links
    links: list[ListedLink]
    notes: tuple[str, ...] = ()


class RadioLink(NamedTuple):
    a: str
    b: str
    bit_rate: float | None
    loss: float | None


class Map(NamedTuple):
    nodes: dict[str, Place | None]  # those with a radio link, in the file's order
    links: list[RadioLink]
    notes: tuple[str, ...]


def sift(listing: Listing) -> Map:
    """Raises ValueError, to which the caller adds the file's name."""
    kept: dict[frozenset[str], ListedLink] = {}
    left_out: Counter[str] = Counter()
    for link in listing.links:
        ends = frozenset((link.a, link.b))
        if reason := _fault_of(link, listing.nodes) or ("repeated link{s}" if ends in kept else ""):
            left_out[reason] += 1
        else:
            kept[ends] = link
    if not kept:
        raise ValueError(
            "it has no radio links" + (f", only {_list(left_out)}" if left_out else "")
        )
    links = list(kept.values())
    linked = dict.fromkeys(end for link in links for end in (link.a, link.b))
    names = [name for name in {**listing.nodes, **linked} if name in linked]
    left_out["node{s} with no radio link"] = len(listing.nodes.keys() - linked.keys())
    notes = [f"left out {_list(left_out)}"] if left_out.total() else []
    if listing.nodes and (unlisted := len(linked.keys() - listing.nodes.keys())):
        notes.append(f"added {_counted(unlisted, 'node{s}')} that only the links name")
    notes += [*_assumptions(links), *listing.notes]
    places = _places({name: listing.nodes.get(name, {}) for name in names})
    return Map({name: places.get(name) for name in names}, [*map(_radio, links)], tuple(notes))


def _fault_of(link: ListedLink, nodes: Mapping[str, Fields]) -> str | None:
    fields, medium = link.fields, _medium(link.fields)
    if (_NOT_RADIO.search(medium) and not _RADIO.search(medium)) or _word(
        fields.get("vpn")
    ) == "true":
        return "cable or VPN link{s}"
    if link.a == link.b:
        return "link{s} from a node to itself"
    has_no_quality = any(_number(fields.get(name)) == 0 for name in QUALITY_FIELDS)
    if has_no_quality or _is_down(fields) or _word(fields.get("cost")) in ("inf", "infinite"):
        return "dead link{s}"
    if any(_is_down(nodes.get(end, {})) for end in (link.a, link.b)):
        return "link{s} to a node that is offline"
    return None


def _assumptions(links: list[ListedLink]) -> Iterator[str]:
    media = (_medium(link.fields) for link in links)
    unknown = Counter(medium for medium in media if medium and not _RADIO.search(medium))
    if unknown:
        types = ", ".join(f"{medium!r:.30}" for medium, _ in unknown.most_common(3))
        more = " and others" if len(unknown) > 3 else ""
        yield f"took {_counted(unknown.total(), 'link{s}')} of type {types}{more} to be radio"
    grades = (*QUALITY_FIELDS, "cost", "weight")
    if any(len({_word(link.fields.get(name)) for link in links}) > 1 for name in grades):
        yield "its links differ in quality, which sets neither their loss nor the routes"


def _radio(link: ListedLink) -> RadioLink:
    def own(name: str, least: float, most: float, wanted: str) -> float | None:
        given = link.fields.get(name)
        if not _word(given):
            return None
        if (value := _number(given)) is None or not least <= value <= most:
            where = f"the link between {link.a!r:.40} and {link.b!r:.40}"
            raise ValueError(f"{where} has the {name} {given!r:.30}; expected {wanted}")
        return value

    rate = own("bit_rate", 1, 1e12, "bits a second, such as 6e6")
    return RadioLink(link.a, link.b, rate, own("loss", 0, 1, "a share from 0 to 1"))


def _places(nodes: Mapping[str, Fields]) -> dict[str, Place]:
    """Degrees become kilometres, so that x and y have one unit."""
    degrees = _pairs(nodes, ("longitude", "lon", "lng"), ("latitude", "lat"))
    # A router that was never given a location often reports 0, 0.
    known = {k: (x, y) for k, (x, y) in degrees.items() if (x or y) and abs(y) <= 90}
    if not known:
        return _pairs(nodes, ("x",), ("y",))
    latitude = sorted(y for _, y in known.values())[len(known) // 2]
    east = round(_KM_PER_DEGREE * math.cos(math.radians(latitude)), 1)
    return {k: (round(x * east, 4), round(y * _KM_PER_DEGREE, 4)) for k, (x, y) in known.items()}


def _pairs(
    nodes: Mapping[str, Fields], xs: tuple[str, ...], ys: tuple[str, ...]
) -> dict[str, Place]:
    pairs = {}
    for name, fields in nodes.items():
        x, y = _number(first_of(fields, xs)), _number(first_of(fields, ys))
        if x is not None and y is not None:
            pairs[name] = x, y
    return pairs


def first_of(fields: Fields, names: tuple[str, ...]) -> object:
    return next((fields[name] for name in names if fields.get(name) is not None), None)


def _medium(fields: Fields) -> str:
    words = (_word(fields.get(name)) for name in MEDIUM_FIELDS)
    return next((word for word in words if word not in _NO_MEDIUM), "")


def _is_down(fields: Fields) -> bool:
    return any(_word(fields.get(name)) in _DOWN for name in STATE_FIELDS)


def _word(value: object) -> str:
    return "" if value is None else str(value).strip().lower()


def _number(value: object) -> float | None:
    try:
        number = float(_word(value))
    except ValueError:
        return None
    return number if abs(number) <= 1e12 else None


def _list(counts: Counter[str]) -> str:
    *rest, last = (_counted(count, things) for things, count in counts.items() if count)
    return f"{', '.join(rest)} and {last}" if rest else last


def _counted(count: int, things: str) -> str:
    return f"{count:,} {things.format(s='' if count == 1 else 's')}"
