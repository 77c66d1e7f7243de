"""What a compose file, the image (deploy/Dockerfile) and the steps inside it agree on."""

import zlib
from pathlib import Path
from typing import Final

from msgspec.structs import replace

from relaynet.models.traffic import Tun, Udp
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import live_ends, live_traffic, with_live_traffic

GROUP: Final = 10001  # the group id of the image's user
BROKER_PORT: Final = 1883
BROKER_SETTINGS: Final = Path("/opt/relaynet/broker/compose.conf")
STATUS_VOLUME: Final = Path("/board")
PROJECT: Final = Path("/project")  # the directory of the compose file
SCENARIO: Final = Path("/scenario")
WORK: Final = Path("/work")
RUNS: Final = Path("runs")  # in WORK, so that a path in a log is also right on the host


def shape(scenario: Scenario) -> str:
    """The keys that decide the services. Other keys may change without a new compose file."""
    live = live_traffic(scenario)
    ends = ",tun" if isinstance(live, Tun) else ",udp" if isinstance(live, Udp) else ""
    if not scenario.mesh:
        return f"relays={scenario.relays}{ends}"
    names = [(node, scenario.topology.names[node]) for node in scenario.node_ids]
    digest = zlib.crc32(repr((names, live_ends(scenario))).encode())
    return f"nodes={len(names)}#{digest:08x}{ends}"


def without_netns(scenario: Scenario) -> Scenario:
    """The scenario as containers run it. Each container is already a network namespace."""
    if not isinstance(tun := live_traffic(scenario), Tun):
        return scenario
    left, right = (replace(end, netns=None) for end in (tun.left, tun.right))
    return with_live_traffic(scenario, replace(tun, left=left, right=right))
