"""The candidates of a comparison: one scenario, each time with another policy at its relays.

On 802.11n a candidate may also gather packets into batches, since that is what coding has to beat.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from inspect import signature
from itertools import pairwise
from typing import Any, Final

from msgspec.structs import replace

from relaynet.core.mates import Mates
from relaynet.errors import InputError
from relaynet.policies import custom
from relaynet.scenario.features import has_random_conditions
from relaynet.scenario.nodes import build_line
from relaynet.scenario.policies import check_policies_are_current, resolve
from relaynet.scenario.schema import PolicyTable, Scenario
from relaynet.scenario.values import plain

NO_CODING: Final = "no-coding"
NEVER_WAIT: Final = "never-wait"
TIMEOUT: Final = "timeout"
SAVE_AIRTIME: Final = "save-airtime"
DEFAULT_POLICIES: Final = (NO_CODING, NEVER_WAIT, "primal-dual", "adaptive", "forecast")
# On a real radio, packets seldom meet in a queue by themselves. A short hold is most of the gain.
_SHORT_HOLDS_MS: Final = {"802.11a": (2, 5), "802.11n": (2, 5), "802.15.4": (5, 20)}
_LEARNERS: Final = ("adaptive", "forecast")
_GATHERING_MS: Final = (5, 10)
_DETERMINISTIC: Final = frozenset(
    {NO_CODING, NEVER_WAIT, TIMEOUT, SAVE_AIRTIME, "threshold", "c-threshold", "forecast"}
)

PolicyChoice = str | type | Mapping[str, Any]  # a name, a class, or the keys of a [policy] table
Candidates = Mapping[str, Scenario]  # by name


def listed_policies(policies: Iterable[PolicyChoice]) -> list[Any]:
    """A user's list or array of policies, as plain names and tables."""
    is_list = isinstance(policies, Iterable) and not isinstance(policies, str | type)
    if not (choices := plain(list(policies), "policies") if is_list else []):
        raise InputError('policies: expected a list, such as ["never-wait", "adaptive"]')
    return list(choices)


def named(candidates: Iterable[Scenario]) -> dict[str, Scenario]:
    return {name_of(candidate): candidate for candidate in candidates}


def baseline(scenario: Scenario) -> Scenario:
    """What every saving is counted against: no coding, and no gathering."""
    return with_policy(with_gathering(scenario, 0), NO_CODING)


def default_candidates(scenario: Scenario) -> Iterator[Scenario]:
    eager, topology = baseline(scenario), scenario.topology
    if not any(map(Mates(topology, topology.relay_ids).can_code, topology.relay_ids)):
        # Every policy would run alike.
        yield from (eager, with_policy(eager, NEVER_WAIT), *gatherers(scenario))
        return
    yield from (with_policy(eager, name) for name in worth_running(DEFAULT_POLICIES, scenario))
    if scenario.standard:
        holds_ms = list(_SHORT_HOLDS_MS[scenario.standard])
        if scenario.mesh and not can_gather(scenario):
            holds_ms.append(4 * holds_ms[-1])  # A flow meets its mates less often there.
        holds = [max(1, round(hold_ms / scenario.slot_length_ms)) for hold_ms in holds_ms]
        yield from (with_hold(eager, hold) for hold in holds)
        if has_mixed_rates(scenario):
            yield from (with_hold(eager, hold, SAVE_AIRTIME) for hold in (0, holds[-1]))
        if can_gather(scenario):
            yield from gatherers(scenario)
            yield with_gathering(with_hold(eager, holds[-1]), _GATHERING_MS[0])
    yield scenario


def worth_running(policies: Iterable[str], scenario: Scenario) -> list[str]:
    """On a mesh or 802.11n the learners would take most of the time, and gain next to nothing."""
    is_costly = scenario.mesh is not None or scenario.standard == "802.11n"
    return [name for name in policies if not (is_costly and name in _LEARNERS)]


def gatherers(scenario: Scenario) -> Iterator[Scenario]:
    """Gathering without coding and with it, if the radio has batches."""
    if can_gather(scenario):
        yield from (with_gathering(baseline(scenario), ms) for ms in _GATHERING_MS)
        yield with_gathering(with_policy(scenario, NEVER_WAIT), _GATHERING_MS[-1])


def chosen_candidate(scenario: Scenario, choice: PolicyChoice) -> Scenario:
    """The bare name of the scenario's own policy keeps the scenario's keys for that policy."""
    return with_policy(scenario, scenario.policy if choice == scenario.policy["name"] else choice)


def with_policy(scenario: Scenario, choice: PolicyChoice) -> Scenario:
    """The same scenario with this policy at every relay."""
    table = {"name": choice} if isinstance(choice, str | type) else choice
    if not isinstance(table, Mapping):
        raise InputError(f"policies: expected a policy's name or table, got {choice!r:.60}")
    relays = {key: replace(own, policy=None) for key, own in scenario.relay.items()}
    return replace(scenario, policy=resolve(plain(table), "policies"), relay=relays)


def with_hold(scenario: Scenario, hold: int, policy: str = TIMEOUT) -> Scenario:
    return with_policy(scenario, {"name": policy, "hold": hold})


def with_gathering(scenario: Scenario, ms: float) -> Scenario:
    """The sources gather for so long, and the relays do not."""
    if not (scenario.radio and can_gather(scenario)):
        return scenario
    radio = replace(scenario.radio, gather_sources_ms=ms, gather_relays_ms=0)
    return replace(scenario, radio=radio)


def check(candidate: Scenario) -> None:
    """Fail now, and not in the middle of the runs."""
    build_line(candidate)
    check_policies_are_current(candidate)


def name_of(candidate: Scenario) -> str:
    name = " + ".join(dict.fromkeys(map(_describe, _tables(candidate))))
    at_sources, at_relays = gathering_ms(candidate)
    if at_relays:
        return f"{name} + gather({at_sources:g} ms, {at_relays:g} ms at relays)"
    return f"{name} + gather({at_sources:g} ms)" if at_sources else name


def can_gather(scenario: Scenario) -> bool:
    return bool(scenario.radio and (scenario.radio.aggregate or 1) > 1)


def rates_in_use(scenario: Scenario) -> tuple[int, ...]:
    topology = scenario.topology
    hops = (hop for route in topology.routes for hop in pairwise(route.nodes))
    return tuple(sorted({topology.rate(*hop) for hop in hops}))


def has_mixed_rates(scenario: Scenario) -> bool:
    return len(rates_in_use(scenario)) > 1


def gathering_ms(candidate: Scenario) -> tuple[float, float]:
    """At the sources, and at the relays."""
    if not (candidate.radio and can_gather(candidate)):
        return 0, 0
    return candidate.radio.gather_sources_ms or 0, candidate.radio.gather_relays_ms or 0


def hold_of(candidate: Scenario) -> int | None:
    """In slots, if every relay has the same hold."""
    holds = {
        t["hold"] if t["name"] in (TIMEOUT, SAVE_AIRTIME) else None for t in _tables(candidate)
    }
    return holds.pop() if len(holds) == 1 else None


def codes(candidate: Scenario) -> bool:
    return policy_names(candidate) != {NO_CODING}


def gathers(candidate: Scenario) -> bool:
    return any(gathering_ms(candidate))


def waits(candidate: Scenario) -> bool:
    """Whether it may keep a packet that it could send."""
    is_eager = policy_names(candidate) <= {NO_CODING, NEVER_WAIT} or hold_of(candidate) == 0
    return gathers(candidate) or not is_eager


def is_random(candidate: Scenario) -> bool:
    """False only if every seed is certain to give the same run."""
    return has_random_conditions(candidate) or not policy_names(candidate) <= _DETERMINISTIC


def policy_draws(candidate: Scenario) -> bool:
    """Whether some relay's policy draws from the seed. A user's does if it takes an `rng`."""
    names = {table["name"] for table in _tables(candidate) if "u" not in table} - _DETERMINISTIC
    return any(
        not custom.is_custom(name)
        or "rng" in signature(custom.find_class(name, candidate.folder)).parameters
        for name in names
    )


def policy_names(candidate: Scenario) -> set[str]:
    return {table["name"] for table in _tables(candidate)}


def _tables(candidate: Scenario) -> list[PolicyTable]:
    """A mesh may have no relay at all."""
    return list(map(candidate.policy_table, candidate.relay_ids)) or [candidate.policy]


def _describe(table: PolicyTable) -> str:
    """The name, and each key that is not at its default."""
    try:
        defaults = resolve({"name": table["name"]}, "policy")
    except InputError:  # The policy has keys with no default.
        defaults = {"name": table["name"]}
    keys = [
        f"{key}={value if isinstance(value, str) else json.dumps(value)}"
        for key, value in table.items()
        if defaults.get(key) != value
    ]
    return f"{table['name']}({', '.join(keys)})" if keys else str(table["name"])
