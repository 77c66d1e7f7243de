"""Maps of real meshes: node-link JSON, GraphML and tables of links, told apart by content."""

import re
from contextlib import suppress
from pathlib import Path

from relaynet.errors import InputError
from relaynet.readers.files import is_capture, read_once, read_start, read_text
from relaynet.readers.maps.edge_list import read_edge_list
from relaynet.readers.maps.graphml import read_graphml
from relaynet.readers.maps.node_link import read_node_link
from relaynet.readers.maps.sifting import Map, sift


@read_once(most=4)
def read_map(path: Path) -> Map:
    if path.is_file() and is_capture(read_start(path)):
        raise InputError(f"{path} is a packet capture, not a map; it belongs after --traffic")
    text = read_text(path, otherwise=_as_declared)
    if not text.strip():
        raise InputError(f"{path} is empty")
    is_json = text.lstrip().startswith(("{", "[")) or path.suffix.lower() == ".json"
    read = (
        read_graphml if text.lstrip()[0] == "<" else read_node_link if is_json else read_edge_list
    )
    try:
        return sift(read(text))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _as_declared(data: bytes) -> str:
    """XML names its own encoding. For other files, a wrong guess would change the nodes' names."""
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data):
        with suppress(LookupError, UnicodeDecodeError):
            return data.decode(declared[1].decode())
    return data.decode()
