"""The runs that the report's tests share."""

import base64
import gzip
import json
import re
from html import unescape
from itertools import accumulate, pairwise

from relaynet import build_scenario
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.progress import Progress
from relaynet.sim.driver import run_simulation
from tests.support import bernoulli

FAULTED = {
    "slots": 200,
    "traffic": bernoulli(0.4, 0.3),
    "channel": [{"node": 2, "kind": "schedule", "off": [[20, 27]]}],
    "loss": [{"from": 1, "to": 2, "kind": "bernoulli", "rate": 0.1}],
    "outage": [{"node": 3, "off": [[130, 139]]}],
}
STUCK = {
    "slots": 60,
    "drain_limit": 10,
    "channel": [{"node": 2, "kind": "schedule", "off": [[40, 1000]]}],
}


class Page:
    def __init__(self, path):
        html, packed = re.search(
            r'<body(.*?)<script id="data"[^>]*>([^<]*)<', path.read_text(), re.DOTALL
        ).groups()
        self.text = unescape(re.sub(r"<[^>]*>", "", html))
        self.rows = [
            [unescape(re.sub(r"<[^>]*>", "", cell)) for cell in row.split("</td>")[:-1]]
            for row in re.findall(r"<tr>(<td.*?)</tr>", html)
        ]
        data = json.loads(gzip.decompress(base64.b64decode(packed)))
        self.kinds, self.data = data["kinds"], data["runs"][0]
        self.edges = list(accumulate(self.data["edges"]))

    def by_step(self, node, name):
        """The steps in which a total grew: (first slot, last slot) -> by how much."""
        grown = zip(pairwise(self.edges), self.data["nodes"][node]["totals"][name][1:], strict=True)
        return {(before + 1, last): amount for (before, last), amount in grown if amount}

    def slots_with(self, node, fault):
        return [first for first, _ in self.by_step(node, fault)]

    def events(self, node, flow, *kinds):
        table = self.data["nodes"][node]["events"][flow]
        rows = zip(*(accumulate(table[name]) for name in ("kind", "slot", "seq")), strict=True)
        return [(slot, seq) for kind, slot, seq in rows if self.kinds[kind] in kinds]


def run_of(keys, out):
    """The run, whether or not it completes."""
    return run_simulation(build_scenario(keys), out, False, Progress())


def without_logs(run, nodes):
    """As `relaynet collect --broker` leaves a directory."""
    for node in nodes:
        RunDirectory(run.path).log(node).unlink()
    return run


def hidden_terminals(standard, **radio):
    """Two relays, busy enough for coding, collisions, modelled losses and drops."""
    is_wifi = standard == "802.11a"
    source = {"kind": "poisson", "per_second": 400 if is_wifi else 40, "payload": [0, 100]}
    if is_wifi:
        source["payload"], radio = [0, 1500], {"bit_rate": [6e6, 54e6, 18e6]} | radio
    return {
        "relays": 2,
        "seconds": 0.15 if is_wifi else 1.5,
        "buffer": 4,
        "policy": {"name": "timeout", "hold": 3},
        "radio": {"standard": standard, "sense_hops": 1} | radio,
        "traffic": {"left": source, "right": source},
        "loss": [{"from": 1, "to": 2, "kind": "bernoulli", "rate": 0.1}],
    }


HOSTILE = "<img src=x onerror=alert(1)><b>&amp;%{x}$a$"


def crossroads(names=(3, 20, 21, 50, 51, 90, 700), **radio):
    """Two lossy flows cross at the second node, as in the X, and one of them goes on a hop further.

    The first node is on no route.
    """
    idle, hub, a, b, c, d, far = names
    links = [[hub, idle], [hub, a], [hub, b], [hub, c], [hub, d], [a, d], [b, c], [d, far]]
    return {
        "radio": {"standard": "802.11a", "sense_hops": 1} | radio,
        "mesh": {"links": links, "overhear": True, "loss": 0.15},
        "flow": [
            {"name": "short", "route": [a, hub, c]},
            {"name": "long", "route": [b, hub, d, far]},
        ],
        "traffic": {"kind": "poisson", "per_second": 500, "payload": 200},
        "policy": {"name": "timeout", "hold": 3},
        "seconds": 0.05,
    }


def batching(**radio):
    return crossroads(standard="802.11n", gather_sources_ms=6, **radio)
