"""GraphML, which NetworkX parses."""

import warnings
from collections.abc import Mapping

from relaynet.readers.maps.sifting import Fields, ListedLink, Listing


def read_graphml(text: str) -> Listing:
    import networkx

    try:
        with warnings.catch_warnings(action="ignore"):  # of ports and keys, which we do not use
            graph = networkx.parse_graphml(text.strip(), force_multigraph=True)
    except Exception as error:  # NetworkX lets through whatever a bad file makes its code raise.
        raise ValueError(f"this is not GraphML: {error!s:.200}") from None

    def fields(kind: str, own: Mapping[str, object]) -> Fields:
        given = {**graph.graph.get(f"{kind}_default", {}), **own}
        return {str(name).lower(): value for name, value in given.items()}

    nodes = {name: fields("node", own) for name, own in graph.nodes(data=True)}
    links = [ListedLink(a, b, fields("edge", own)) for a, b, own in graph.edges(data=True)]
    return Listing(nodes, links)
