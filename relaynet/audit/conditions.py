"""When a relay is covered by a theorem of docs/theory/guarantees.md."""

from collections.abc import Iterator
from itertools import islice
from typing import Final

from relaynet.core.line import FLOW_NAMES, FLOWS, OPPOSITE
from relaynet.core.scheduler import UNLIMITED
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.features import LOST_FRAMES, features
from relaynet.scenario.schema import Scenario

# The policies whose theorem bounds the total cost with both flows waiting, and what each one draws.
TWO_SIDED: Final = {"balanced": "draw", "random-timeout": "hold"}


def unmet_conditions(scenario: Scenario, relay: int, slots: int) -> Iterator[str]:
    """Why no theorem covers a relay's first `slots`, whatever its arrivals were."""
    match scenario.policy_table(relay)["name"]:
        case "primal-dual":
            yield from _of_primal_dual(scenario, relay)
        case name if name in TWO_SIDED:
            yield from _of_two_sided(scenario, relay, TWO_SIDED[name])
        case _:
            yield "the policy is not primal-dual"
            return
    if scenario.prices(relay).saving <= 1:
        yield "C is at most 1"
    rooms = islice(NodeConditions(scenario, relay).rooms(), slots)  # A link trace can limit them.
    if scenario.capacity != "unlimited" or set(rooms) - {0, UNLIMITED}:
        yield "capacity is limited"
    if any(map(NodeConditions(scenario, relay).is_off, range(1, slots + 1))):
        yield "there are OFF slots"
    if scenario.mac:
        yield "the medium is shared"
    used = features(scenario)
    if "buffer" in used:
        yield "buffers are finite"
    if used & LOST_FRAMES:
        yield "frames can be lost"


def waiting_side(scenario: Scenario, relay: int) -> str | None:
    """The only flow that waits at this relay, if it runs primal-dual for one side."""
    table = scenario.policy_table(relay)
    one_sided = table["name"] == "primal-dual" and table["wait"] != "both"
    return str(table["wait"]) if one_sided else None


def _of_primal_dual(scenario: Scenario, relay: int) -> Iterator[str]:
    side = waiting_side(scenario, relay)
    if not side:
        yield "both sides wait"
    elif _delay_feeds_back(scenario, relay, FLOW_NAMES.index(side)):
        yield "a relay further on lets the arrivals depend on u"


def _of_two_sided(scenario: Scenario, relay: int, draw: str) -> Iterator[str]:
    if any(_delay_feeds_back(scenario, relay, flow) for flow in FLOWS):
        yield f"delays feed back through another relay, so the arrivals depend on the {draw}"
    prices = scenario.prices(relay)
    if prices.coded < prices.uncoded:
        yield "a coded frame costs less than an uncoded one"


def _delay_feeds_back(scenario: Scenario, relay: int, flow: int) -> bool:
    """Whether a random delay to `flow` at this relay can change the relay's own arrivals.

    It can if a relay further along holds the other flow to wait for this one.
    """
    path = scenario.line.path(flow)
    later = path[path.index(relay) + 1 : -1]
    return not all(_never_holds(scenario, k, FLOW_NAMES[OPPOSITE[flow]]) for k in later)


def _never_holds(scenario: Scenario, relay: int, flow: str) -> bool:
    table = scenario.policy_table(relay)
    match table["name"]:
        case "threshold":
            return bool(table[flow] == 0)
        case "timeout":
            return bool(table["hold"] == 0)
        case "never-wait":
            return True
        case "no-coding":  # Where a channel limits its room, the flows compete for it.
            return all(entry.node != relay for entry in scenario.channel)
    return waiting_side(scenario, relay) not in (None, flow)
