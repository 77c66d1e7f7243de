import gzip
import json
import math
from pathlib import Path

import pytest

from relaynet import InputError
from relaynet.readers.formats import is_map
from relaynet.readers.maps import read_map

GRAPHML = """<?xml version="1.0" encoding="{encoding}"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="t" for="edge" attr.name="type" attr.type="string"><default>cable</default></key>
  <graph edgedefault="directed">
    <node id="a"/><node id="Köln"/><node id="c"/>
    <edge source="a" target="Köln"><data key="t">wifi</data></edge>
    <edge source="Köln" target="c"><data key="t">wifi</data></edge>
    <edge source="a" target="c"/>
  </graph>
</graphml>"""
NODES = [{"id": name} for name in ("a", "Köln", "c")]
LINKS = [{"source": "a", "target": "Köln"}, {"source": "Köln", "target": "c"}]


def saved(content):
    if isinstance(content, dict | list):
        content = json.dumps(content)
    Path("map").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path("map")


def read(content):
    return read_map(saved(content))


SAME_MAP = {
    "NetJSON": {"type": "NetworkGraph", "nodes": NODES, "links": LINKS},
    "collection": {"type": "NetworkCollection", "collection": [{"nodes": NODES, "links": LINKS}]},
    "edges": {"nodes": NODES, "edges": LINKS},
    "no nodes": {"links": [["a", "Köln"], ["Köln", "c"]]},
    "nodes by name": {"graph": {"nodes": {"a": {}, "Köln": {}, "c": {}}, "edges": LINKS}},
    "D3": {
        "nodes": [{"name": node["id"]} for node in NODES],
        "links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}],
    },
    "Cytoscape": {
        "elements": {"nodes": [{"data": n} for n in NODES], "edges": [{"data": x} for x in LINKS]}
    },
    "gzip": gzip.compress(json.dumps({"links": LINKS}).encode()),
    "GraphML": GRAPHML.format(encoding="UTF-8"),
    "Latin-1 GraphML": GRAPHML.format(encoding="ISO-8859-1").encode("latin-1"),
    "CSV": "from,to\na,Köln\nKöln,c\n",
    "Gephi": "Source,Target,Type\na,Köln,Undirected\nKöln,c,Undirected\n",
    "spreadsheet": 'Links;;\r\n\r\nNo.;To;From\r\n1;"Köln";a\r\n;;\r\n2; c ;Köln'.encode("utf-16"),
    "joined files": "src\tdst\na\tKöln\nsrc\tdst\nKöln\tc\n",
    "edge list": "# from NetworkX\na Köln {'weight': 1, 'x': 2}\nKöln  c {}\n",
}


@pytest.mark.parametrize("form", SAME_MAP)
def test_each_form_gives_the_same_map(form):
    found = read(SAME_MAP[form])
    assert list(found.nodes) == ["a", "Köln", "c"]
    assert [link[:2] for link in found.links] == [("a", "Köln"), ("Köln", "c")]
    assert is_map(Path("map"))


def test_whole_numbers_are_ids_and_not_indexes_where_the_nodes_have_them():
    nodes = [{"id": 2}, {"id": 0}, {"id": 1}]
    assert read({"nodes": nodes, "links": [{"source": 0, "target": 1}]}).links[0][:2] == ("0", "1")


def test_only_working_radio_links_are_kept_and_the_rest_are_counted():
    def link(a, b, kind="wifi", tq=0.5):
        return {"source": a, "target": b, "type": kind, "source_tq": 1, "target_tq": tq}

    nodes = [{"node_id": name, "is_online": name != "e"} for name in "abcde"]
    links = [link("a", "b", "vpn"), link("a", "b", tq=0), link("a", "b"), link("b", "a")]
    links += [link("c", "d", "other"), link("a", "e"), link("c", "c"), link("b", "new", "laser", 1)]
    found = read({"nodes": nodes, "links": links})
    assert [link[:2] for link in found.links] == [("a", "b"), ("b", "new")]
    assert found.notes == (
        "left out 2 cable or VPN links, 1 dead link, 1 repeated link, 1 link to a node that is "
        "offline, 1 link from a node to itself and 3 nodes with no radio link",
        "added 1 node that only the links name",
        "took 1 link of type 'laser' to be radio",
        "its links differ in quality, which sets neither their loss nor the routes",
    )


@pytest.mark.parametrize(
    ("kind", "is_radio"),
    [
        ("Wireless LAN", True),
        ("802.11s", True),
        ("green", True),
        ("mesh-vpn", False),
        ("eth0", False),
    ],
)
def test_a_links_type_is_judged_by_its_words(kind, is_radio):
    assert len(read(f"from,to,type\na,b,wifi\nb,c,{kind}\n").links) == 1 + is_radio


def test_a_table_may_give_rates_and_losses_and_says_what_it_does_not_use():
    found = read("from;to;Bit rate;loss;owner\na;b;6e6;0,25;me\nb;c;;;\n")
    assert found.links == [("a", "b", 6e6, 0.25), ("b", "c", None, None)]
    assert found.notes == ("the column 'owner' is not used",)


def test_an_unknown_header_is_not_taken_for_a_link_in_silence():
    assert read("Router A,Router B\na,b\n").notes[0].startswith("line 1 is read as a link")


def test_degrees_become_kilometres_and_0_0_is_no_place():
    at = {"a": (60, 10), "b": (60, 10.02), "c": (60.01, 10), "d": (0, 0)}
    nodes = [
        {"node_id": k, "location": {"latitude": y, "longitude": x}} for k, (y, x) in at.items()
    ]
    places = read({"nodes": nodes, "links": [["a", other] for other in "bcd"]}).nodes
    assert [math.dist(places["a"], places[k]) for k in "bc"] == pytest.approx([1.112] * 2, 0.01)
    assert places["d"] is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n", "is empty"),
        ('{"links": [', "this is not JSON"),
        ({"nodes": NODES}, "has a list named `links` or `edges`"),
        ([{"links": LINKS}, {"links": LINKS}], "it has 2 graphs"),
        ({"links": [{"source": "a"}]}, "link 1 needs a `source` and a `target`"),
        ("<html></html>", "this is not GraphML"),
        ("from,to,type\na,b,vpn\n", "it has no radio links, only 1 cable or VPN link"),
        ("from,to\na,b\nc\n", "line 3: a link needs both"),
        ("from,to\na,b,c\n", "line 2: the header has 2 cells, and this row 3"),
        ("from,to,loss\na,b,10%\n", "has the loss '10%'; expected a share from 0 to 1"),
        ("time,flow,size\n0,left,1\n", "line 1: expected JSON, GraphML, or a table of links"),
        ("from,to\na,Köln\n".encode("cp1252"), "line 2: this is not UTF-8"),
    ],
)
def test_a_bad_map_gets_an_error_that_names_the_cause(content, message):
    with pytest.raises(InputError, match=r"^map") as error:
        read(content)
    assert message in str(error.value)


@pytest.mark.parametrize("text", ['{"mesh": {"links": [[1, 2]]}}', "[mesh]\nlinks = [[1, 2]]"])
def test_a_scenario_is_no_map(text):
    assert not is_map(saved(text))
