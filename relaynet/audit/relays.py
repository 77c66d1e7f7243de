"""Each relay's cost beside the offline optimum and other policies, on the arrivals that it saw.

The scenario's own policy is never built, so auditing a directory runs none of its code.
"""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import repeat, tee
from typing import Any

import msgspec

from relaynet.audit import theorem
from relaynet.audit.optimum import Arrivals, optimal_ledger
from relaynet.audit.replay import replay
from relaynet.core.frames import Count
from relaynet.core.ledger import Ledger, tidy
from relaynet.core.messages import Slot
from relaynet.core.scheduler import Policy
from relaynet.errors import InputError
from relaynet.policies.catalog import CATALOG
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.disk import FORMAT
from relaynet.rundir.log import read_log
from relaynet.rundir.run import Run, summary_of
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.policies import build_policy, resolve
from relaynet.scenario.schema import Scenario

Json = dict[str, Any]


class _LogLine(msgspec.Struct):
    """The fields of a `RelayRecord` that an audit reads. Skipping the rest saves half the time."""

    slot: Slot
    a1: Count = 0
    a2: Count = 0
    q1: Count = 0
    q2: Count = 0
    held_back: Count = 0
    coded: Count = 0
    uncoded: Count = 0
    holding: Count = 0
    repeats: Count = 0


@dataclass
class _Seen:
    """A relay's log, up to the last slot that left its queues empty."""

    left: "array[int]" = field(default_factory=lambda: array("q"))
    right: "array[int]" = field(default_factory=lambda: array("q"))
    ledger: Ledger = field(default_factory=Ledger)
    held_back: int = 0
    repeats: int = 0

    @property
    def slots(self) -> int:
        return len(self.left)

    def arrivals(self) -> Arrivals:
        return zip(self.left, self.right, strict=True)


def audit(run: Run, alternatives: Sequence[str] | None = None) -> Json:
    """What `relaynet audit --json` prints; docs/audit.md lists the fields.

    `alternatives` names the policies to try. The default is all that code and need no keys.
    """
    offered = [name for name in CATALOG if _needs_no_keys(name)]
    coding = [name for name in offered if name != "no-coding"]
    names = coding if alternatives is None else list(alternatives)
    for name in names:
        if name not in offered:
            raise InputError(f"alternatives: {name!r} is not one of {', '.join(offered)}")
    relays = [_audit_relay(run, relay, names) for relay in run.scenario.relay_ids]
    return {"format": FORMAT, "status": run.status, "relays": relays}


def ratio(cost: float, optimum: float) -> float | None:
    """None stands for a cost above an optimum of 0."""
    return cost / optimum if optimum else None if cost else 1.0


def _audit_relay(run: Run, relay: int, names: Sequence[str]) -> Json:
    scenario, complete = run.scenario, run.status == "complete"
    prices, seen = scenario.prices(relay), _read(run, relay)
    total_cost = seen.ledger.total_cost(prices)
    if complete:
        _check_against_summary(run, relay, total_cost)

    def priced(ledger: Ledger) -> float:
        # What waits behind a gap has not arrived yet, and costs every schedule the same.
        return tidy(ledger.total_cost(prices) + seen.held_back)

    policies = dict(_policies(scenario, relay, names))
    rooms = list(tee(NodeConditions(scenario, relay).rooms(), len(policies) + 1))
    optimum = priced(optimal_ledger(seen.arrivals(), rooms.pop(), prices.saving))
    last_slot = scenario.last_slot if complete else min(scenario.last_slot, seen.slots)
    ledgers = {
        name: replay(policy, seen.arrivals(), rooms.pop(), last_slot, scenario.drain_limit)
        for name, policy in policies.items()
    }
    guarantee, unmet = _theorem(scenario, relay, seen) if complete else (None, ["the run stopped"])
    return {
        "id": relay,
        "policy": scenario.policy_table(relay)["name"],
        "slots": seen.slots,
        "total_cost": total_cost,
        "optimum": optimum,
        "ratio": ratio(total_cost, optimum),
        "alternatives": {name: ledger and priced(ledger) for name, ledger in ledgers.items()},
        "repeats": seen.repeats,
        "held_back": seen.held_back,
        "theorem": guarantee,
        "unmet": unmet,
    }


def _read(run: Run, relay: int) -> _Seen:
    path = RunDirectory(run.path).log(relay)
    if not path.exists():
        raise InputError(f"{run.path} has no {path.name}; an audit needs each relay's per-slot log")
    seen, held_back, end = _Seen(), 0, 0
    for line in read_log(path, _LogLine):
        idle = line.slot - 1 - seen.slots
        if idle < 0:
            raise InputError(f"{path} is damaged: slot {line.slot} is out of order")
        if idle:
            seen.left.extend(repeat(0, idle))
            seen.right.extend(repeat(0, idle))
        seen.left.append(line.a1)
        seen.right.append(line.a2)
        held_back += line.held_back
        if not (line.q1 or line.q2):
            end, seen.held_back, seen.repeats = line.slot, held_back, line.repeats
            seen.ledger = Ledger(line.coded, line.uncoded, line.holding)
    del seen.left[end:], seen.right[end:]
    if sum(seen.left) + sum(seen.right) != 2 * seen.ledger.coded + seen.ledger.uncoded:
        raise InputError(f"{path} is damaged: its arrivals are not the packets that it sent")
    return seen


def _check_against_summary(run: Run, relay: int, total_cost: float) -> None:
    if not any((r.id, r.total_cost) == (relay, total_cost) for r in summary_of(run).relays):
        path = RunDirectory(run.path).log(relay)
        raise InputError(f"{path} does not add up to the cost in summary.json; is it cut short?")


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


def _theorem(scenario: Scenario, relay: int, seen: _Seen) -> tuple[Json | None, list[str]]:
    """The theorem's figures, or else the conditions that fail."""
    slots = max(seen.slots, scenario.last_slot + 1)
    if unmet := list(theorem.unmet_conditions(scenario, relay, slots)):
        return None, unmet
    cost, left_waits = (
        scenario.prices(relay).saving,
        theorem.waiting_side(scenario, relay) == "left",
    )
    waiting, other = (seen.left, seen.right) if left_waits else (seen.right, seen.left)
    expected = theorem.expectation(waiting, other, cost)
    if expected.last_held > scenario.last_slot:
        return None, ["the drain can send a packet early"]
    uncoded = seen.ledger.coded + seen.ledger.uncoded - sum(other)
    figures = {
        "cost": tidy(cost * uncoded + seen.ledger.holding),
        "expected_cost": tidy(expected.cost),
        "optimum": tidy(expected.optimum),
        "ratio": ratio(expected.cost, expected.optimum),
        "factor": theorem.factor(cost),
        "bound": tidy(theorem.factor(cost) * expected.optimum),
    }
    return figures, []
