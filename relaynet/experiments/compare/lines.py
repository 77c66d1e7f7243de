"""The lines that a comparison runs: the same scenario, each with another policy at its relays."""

import json
from collections.abc import Iterable, Mapping
from inspect import signature
from typing import Any, Final

from msgspec.structs import replace

from relaynet.errors import InputError
from relaynet.policies import custom
from relaynet.scenario.features import has_random_conditions
from relaynet.scenario.nodes import build_line
from relaynet.scenario.policies import check_policies_are_current, resolve
from relaynet.scenario.schema import PolicyTable, Scenario
from relaynet.scenario.values import plain

NO_CODING: Final = "no-coding"
NEVER_WAIT: Final = "never-wait"
DEFAULT_POLICIES: Final = (NO_CODING, NEVER_WAIT, "primal-dual", "adaptive", "forecast")
# On a real radio, packets seldom meet in a queue by themselves. A short hold is most of the gain.
_SHORT_HOLDS_MS: Final = {"802.11a": (2, 5), "802.15.4": (5, 20)}
_DETERMINISTIC: Final = frozenset(
    {NO_CODING, NEVER_WAIT, "threshold", "c-threshold", "timeout", "forecast"}
)

PolicyChoice = str | type | Mapping[str, Any]  # a name, a class, or the keys of a [policy] table


def listed_policies(policies: Iterable[PolicyChoice]) -> list[Any]:
    """A user's list or array of policies, as plain names and tables."""
    is_list = isinstance(policies, Iterable) and not isinstance(policies, str | type)
    if not (choices := plain(list(policies), "policies") if is_list else []):
        raise InputError('policies: expected a list, such as ["never-wait", "adaptive"]')
    return list(choices)


def default_lines(scenario: Scenario) -> list[Scenario]:
    lines = [with_policy(scenario, name) for name in DEFAULT_POLICIES]
    for hold_ms in _SHORT_HOLDS_MS[scenario.standard] if scenario.standard else ():
        lines.append(with_hold(scenario, max(1, round(hold_ms / scenario.slot_length_ms))))
    return [*lines, scenario]


def chosen_line(scenario: Scenario, choice: PolicyChoice) -> Scenario:
    """The bare name of the scenario's own policy keeps the scenario's keys for that policy."""
    return with_policy(scenario, scenario.policy if choice == scenario.policy["name"] else choice)


def with_policy(scenario: Scenario, choice: PolicyChoice) -> Scenario:
    """The same line with this policy at every relay."""
    table = {"name": choice} if isinstance(choice, str | type) else choice
    if not isinstance(table, Mapping):
        raise InputError(f"policies: expected a policy's name or table, got {choice!r:.60}")
    relays = {key: replace(own, policy=None) for key, own in scenario.relay.items()}
    return replace(scenario, policy=resolve(plain(table), "policies"), relay=relays)


def with_hold(scenario: Scenario, hold: int) -> Scenario:
    return with_policy(scenario, {"name": "timeout", "hold": hold})


def check(line: Scenario) -> None:
    """Fail now, and not in the middle of the runs."""
    build_line(line)
    check_policies_are_current(line)


def name_of(line: Scenario) -> str:
    return " + ".join(dict.fromkeys(map(_describe, _tables(line))))


def is_random(line: Scenario) -> bool:
    """False only if every seed is certain to give the same run."""
    names = {table["name"] for table in _tables(line)}
    return has_random_conditions(line) or not names <= _DETERMINISTIC


def policy_draws(line: Scenario) -> bool:
    """Whether some relay's policy draws from the seed. A user's does if it takes an `rng`."""
    names = {table["name"] for table in _tables(line) if "u" not in table} - _DETERMINISTIC
    return any(
        not custom.is_custom(name)
        or "rng" in signature(custom.find_class(name, line.folder)).parameters
        for name in names
    )


def _tables(line: Scenario) -> Iterable[PolicyTable]:
    return map(line.policy_table, line.relay_ids)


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
