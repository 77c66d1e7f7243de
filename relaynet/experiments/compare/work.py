"""How much work a run is. It is counted, and not timed, so that no result depends on the machine.

The unit is one slot of one relay in the paper's model, which takes about 0.02 ms interpreted.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Final

from relaynet.policies import custom
from relaynet.scenario.features import BASIC, features
from relaynet.scenario.schema import Scenario

WORK_ALLOWED: Final = 800_000  # for each stage of a comparison
WORTH_WORKERS: Final = 50_000  # For less work, workers take longer to start than they save.

_SLOT_BEYOND_THE_PAPER: Final = 3
_HOP_ON_A_RADIO: Final = 7  # for each packet
# On a radio most policies skip their quiet slots. These run each of them, and so does a user's.
_QUIET_SLOT: Final = {"adaptive": 0.2, "forecast": 0.8}
_USERS_QUIET_SLOT: Final = 0.2
_LEARNING: Final = 15  # what those spend on each packet


def slot_work(candidate: Scenario) -> int:
    slot = 1 if features(candidate) <= BASIC else _SLOT_BEYOND_THE_PAPER
    return slot * candidate.relays * candidate.last_slot


def radio_work(candidate: Scenario, packets: Sequence[int]) -> int:
    """Given the packets of each flow."""
    relayed = Counter[int]()
    for route, count in zip(candidate.topology.routes, packets, strict=True):
        relayed.update(dict.fromkeys(route.nodes[1:-1], count))
    policies = sum(_policy_work(candidate, relay, count) for relay, count in relayed.items())
    return max(_HOP_ON_A_RADIO * (sum(packets) + relayed.total()) + round(policies), 1)


def _policy_work(candidate: Scenario, relay: int, packets: int) -> float:
    name = candidate.policy_table(relay)["name"]
    each = _USERS_QUIET_SLOT if custom.is_custom(name) else _QUIET_SLOT.get(name, 0)
    after_a_packet = 100 + 20 * max(candidate.prices(relay).saving, 0)
    slots = min(candidate.last_slot, packets * after_a_packet)
    return each * slots + _LEARNING * packets if each else 0
