"""What a scenario uses, so that a shortcut can list what it supports.

The names come from the schema. So a scenario that sets a new key uses no shortcut, until some
shortcut lists that key.
"""

from typing import Final

from msgspec.structs import asdict

from relaynet.models.medium import Tdma
from relaynet.models.traffic import Csv, File, Pattern, Pcap, Silent
from relaynet.scenario.schema import Scenario

# The keys of the paper's own model, and those that change no ledger.
BASIC: Final = frozenset(
    {"relays", "slots", "seconds", "seed", "cost", "coded_cost", "capacity", "policy", "traffic"}
    | {"format", "folder", "payload", "slot_ms", "paced", "drain_limit"}
)
OFF_SLOTS: Final = frozenset({"channel", "injected.off", "injected.on"})
LOST_FRAMES: Final = frozenset({"loss", "outage", "injected.loss", "injected.corruption"})

_DEFAULTS: Final = asdict(Scenario())


def features(scenario: Scenario) -> set[str]:
    """The keys that are set, for the line or for one relay, and each kind of injected fault."""
    keys = {key for key, value in asdict(scenario).items() if value != _DEFAULTS[key]}
    for own in scenario.relay.values():
        keys |= {key for key, value in asdict(own).items() if value is not None}
    keys |= {f"injected.{fault.kind}" for fault in scenario.injected if fault.rate != 0}
    return keys - {"relay", "injected"}


def has_fixed_traffic(scenario: Scenario) -> bool:
    """Whether every seed has the same packets in each slot."""
    return all(
        isinstance(flow.model, File | Pattern | Silent)
        or (isinstance(flow.traffic, Csv | Pcap) and not flow.copy)  # A copy's start is drawn.
        for flow in scenario.flows
    )


def has_random_conditions(scenario: Scenario) -> bool:
    """False only where it is certain that the seed changes nothing but the policies."""
    fixed = BASIC | {"buffer", "outage"} | ({"mac"} if isinstance(scenario.mac, Tdma) else set())
    return not (has_fixed_traffic(scenario) and features(scenario) <= fixed)
