"""The keys of [mesh] and [[flow]]."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from relaynet.core.frames import Count
from relaynet.core.messages import Probability
from relaynet.core.radio.settings import BitRate, Milliseconds
from relaynet.limits import MAX_MAP_NODES
from relaynet.models.streams import Stream
from relaynet.models.traffic import Flow, Traffic

Name = int | str  # of a node; 7 and "7" are the same
NamePair = Annotated[tuple[Name, ...], Meta(min_length=2, max_length=2)]
ShapeName = Literal["x", "cross", "wheel", "ring", "grid", "tree", "random"]
Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]
_Side = Annotated[int, Meta(ge=1, le=MAX_MAP_NODES)]
_Coordinate = Annotated[float, Meta(ge=-1e15, le=1e15)]


class PlacedNode(Struct, frozen=True, forbid_unknown_fields=True):
    """Its place is only for pictures. x grows to the east and y to the north, in any one unit."""

    name: Name
    x: _Coordinate
    y: _Coordinate


class Link(Struct, frozen=True, forbid_unknown_fields=True, rename={"a": "from", "b": "to"}):
    """It works alike in both directions."""

    a: Name
    b: Name
    bit_rate: BitRate | None = None
    loss: Probability | None = None


class Mesh(Struct, frozen=True, forbid_unknown_fields=True):
    """Loading turns a `file` into `nodes`, `links` and `notes`, which are stored in its place."""

    nodes: tuple[Name | PlacedNode, ...] | None = None
    links: tuple[NamePair | Link, ...] | None = None
    file: Path | None = None
    shape: ShapeName | None = None
    size: _Side | Annotated[tuple[_Side, ...], Meta(min_length=2, max_length=2)] | None = None
    senses: tuple[NamePair, ...] | None = None
    overhear: bool = False
    loss: Probability | None = None  # on each link that has none of its own
    seed: Seed | None = None  # of a random shape and of the calls' ends, in place of the run's
    stagger_ms: Milliseconds | None = None  # the latest start of a copy of recorded traffic
    notes: tuple[str, ...] | None = None  # what was left out of the map
    drawn_with: int | None = None  # the seed that was used; not a key

    def stream(self, name: str) -> Stream:
        assert self.drawn_with is not None
        return Stream(self.drawn_with, f"mesh/{name}")


class FlowEntry(
    Struct, frozen=True, forbid_unknown_fields=True, rename={"source": "from", "sink": "to"}
):
    source: Name | None = None
    sink: Name | None = None
    route: Annotated[tuple[Name, ...], Meta(min_length=2)] | None = None
    name: Count | Annotated[str, Meta(pattern=r"^\w[\w.-]*\Z", max_length=60)] | None = None
    traffic: Flow | Traffic | None = None  # in place of the scenario's
