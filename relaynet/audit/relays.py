"""Each relay's cost beside the offline optimum and other policies, on the arrivals that it saw.

A user's policy is never built, so auditing a directory runs none of its code.
"""

from collections.abc import Iterator, Sequence
from itertools import tee
from typing import Any, Final

import msgspec

from relaynet.audit.caveats import audit_caveats
from relaynet.audit.conditions import unmet_conditions
from relaynet.audit.guarantees import guarantee
from relaynet.audit.history import History, read_history
from relaynet.audit.optimum import optimal_ledger
from relaynet.audit.progress import Advance, PassTracker
from relaynet.audit.replay import replay
from relaynet.core.ledger import Ledger, tidy
from relaynet.core.scheduler import Policy
from relaynet.errors import InputError
from relaynet.policies.catalog import CATALOG, FOR_SLOTS
from relaynet.rundir.run import Run
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.policies import build_policy, resolve
from relaynet.scenario.schema import Scenario

Json = dict[str, Any]

FORMAT: Final = 1  # of the audit's JSON; run directories have a version of their own


def audit(
    run: Run, alternatives: Sequence[str] | None = None, advance: Advance = lambda share: None
) -> Json:
    """What `relaynet audit --json` prints; docs/reference/audit.md lists the fields.

    `alternatives` names the policies to try. The default is all that code and need no keys.
    """
    check_is_slotted(run.scenario)
    offered = [name for name in FOR_SLOTS if _needs_no_keys(name)]
    coding = [name for name in offered if name != "no-coding"]
    names = coding if alternatives is None else list(alternatives)
    for name in names:
        if name not in offered:
            raise InputError(f"alternatives: {name!r} is not one of {', '.join(offered)}")
    relays = [_audit_relay(run, relay, names, advance) for relay in run.scenario.relay_ids]
    caveats = list(audit_caveats(run))
    return {"format": FORMAT, "status": run.status, "relays": relays, "caveats": caveats}


def check_is_slotted(scenario: Scenario) -> None:
    if scenario.standard:
        network = "a mesh" if scenario.mesh else f"a real radio ({scenario.standard})"
        raise InputError(
            f"an audit's optimum is not defined on {network}, where the "
            "relays contend for the air; `relaynet compare` ranks policies there"
        )


def ratio(cost: float, optimum: float) -> float | None:
    """None stands for a cost above an optimum of 0."""
    return cost / optimum if optimum else None if cost else 1.0


def _audit_relay(run: Run, relay: int, names: Sequence[str], advance: Advance) -> Json:
    scenario, complete = run.scenario, run.status == "complete"
    policies = dict(_policies(scenario, relay, names))
    passes = len(policies) + 2  # The log and the optimum take one each.
    track = PassTracker(advance, 1 / (passes * scenario.relays), max(scenario.last_slot, 1))
    prices, history = scenario.prices(relay), read_history(run, relay, track)
    total_cost = history.ledger.total_cost(prices)

    def priced(ledger: Ledger) -> float:
        # A packet held back behind a lost one has not arrived yet. It costs every schedule the
        # same.
        return tidy(ledger.total_cost(prices) + history.held_back)

    rooms = list(tee(history.rooms(NodeConditions(scenario, relay)), len(policies) + 1))
    optimum = priced(optimal_ledger(track(history.arrivals()), rooms.pop(), prices.saving))
    last_slot = scenario.last_slot if complete else min(scenario.last_slot, history.slots)
    ledgers = {
        name: replay(
            policy, track(history.arrivals()), rooms.pop(), last_slot, scenario.drain_limit
        )
        for name, policy in policies.items()
    }
    own = scenario.policy_table(relay)["name"]
    if history.turns and own in ledgers:
        # The log omits the turns that came while the relay was idle, though the policy was told of
        # them. A replay could therefore differ, so use what the relay really paid.
        ledgers[own] = history.ledger
    theorem, unmet = _theorem(scenario, relay, history) if complete else (None, ["the run stopped"])
    return {
        "id": relay,
        "policy": own,
        "slots": history.slots,
        "total_cost": total_cost,
        "optimum": optimum,
        "ratio": ratio(total_cost, optimum),
        "alternatives": {name: ledger and priced(ledger) for name, ledger in ledgers.items()},
        "repeats": history.repeats,
        "held_back": history.held_back,
        "theorem": theorem,
        "unmet": unmet,
    }


def _needs_no_keys(name: str) -> bool:
    return not any(key.required for key in msgspec.structs.fields(CATALOG[name]))


def _policies(scenario: Scenario, relay: int, names: Sequence[str]) -> Iterator[tuple[str, Policy]]:
    own = scenario.policy_table(relay)
    for name in names:
        table = own if name == own["name"] else resolve({"name": name}, "alternatives")
        try:
            yield name, build_policy(scenario, relay, table)
        except InputError:  # optimized-threshold, on traffic with no known rates
            continue


def _theorem(scenario: Scenario, relay: int, history: History) -> tuple[Json | None, list[str]]:
    """The theorem's figures, or else the conditions that fail."""
    slots = max(history.slots, scenario.last_slot + 1)
    if unmet := list(unmet_conditions(scenario, relay, slots)):
        return None, unmet
    found = guarantee(scenario, relay, history.left, history.right, quick=True)
    if found.last_held > scenario.last_slot:
        return None, ["the drain can send a packet early"]
    mean = found.expected_cost
    figures = {
        "cost": tidy(found.cost(history.ledger)),
        "expected_cost": None if mean is None else tidy(mean),
        "optimum": tidy(found.optimum),
        "ratio": None if mean is None else ratio(mean, found.optimum),
        "factor": found.factor,
        "bound": tidy(found.factor * found.optimum),
    }
    return figures, []
