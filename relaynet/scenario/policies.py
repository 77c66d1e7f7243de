"""From a scenario's policy tables to each relay's policy."""

import inspect
from collections.abc import Iterator
from pathlib import Path

import msgspec

from relaynet.core.scheduler import Policy
from relaynet.errors import InputError
from relaynet.models.streams import Stream
from relaynet.models.traffic import Bernoulli, Flows
from relaynet.policies import custom
from relaynet.policies.catalog import CATALOG, Options, Setting
from relaynet.policies.randomness import unseeded_uses
from relaynet.policies.source import parse, source_files
from relaynet.scenario.schema import PolicyTable, Scenario
from relaynet.scenario.validation import convert, suggest


def resolve(table: PolicyTable, where: str) -> PolicyTable:
    """Check a policy table and fill in its defaults. A user's class is not imported yet."""
    table = {"name": "primal-dual", **table}
    name = table["name"]
    if isinstance(name, str) and custom.is_custom(name):
        return table
    if not isinstance(name, str) or name not in CATALOG:
        hint = suggest(str(name), [*CATALOG, "my_module:MyPolicy"])
        raise InputError(f"{where}.name: {name!r:.60} is not a policy; {hint}")
    options = msgspec.structs.asdict(_options(table, where))
    return {"name": name} | {key: value for key, value in options.items() if value is not None}


def build_policy(scenario: Scenario, relay: int, table: PolicyTable | None = None) -> Policy:
    """The relay's own policy, or the one that it would run if its table were `table`."""
    table = table or scenario.policy_table(relay)
    prices = scenario.prices(relay)
    cost = prices.saving
    stream = Stream(scenario.seed, f"policy/{relay}")
    if custom.is_custom(table["name"]):
        kind = custom.find_class(table["name"], scenario.folder)
        return custom.build(kind, _keys(table), cost, int.from_bytes(stream.data("rng", 16)))
    setting = Setting(cost, stream.uniform("u"), _rates(scenario), scenario.full_room, prices)
    return _options(table, "policy").build(setting)


def policy_modules(scenario: Scenario) -> Iterator[tuple[str, Path]]:
    """The name and file of each module that holds a user's policy. This imports them."""
    for name in _custom_names(scenario):
        kind = custom.find_class(name, scenario.folder)
        if kind.__module__ == "__main__":
            raise InputError(f"{name}: put the policy in a module that a node can import")
        yield kind.__module__, Path(inspect.getfile(kind))


def policy_sources(scenario: Scenario) -> dict[str, Path]:
    """The file of each module of the user's that the policies need. This imports nothing."""
    files: dict[str, Path] = {}
    for name in _custom_names(scenario):
        files |= source_files(name.partition(":")[0], scenario.folder)
    return files


def policy_warnings(scenario: Scenario) -> Iterator[str]:
    for file in policy_sources(scenario).values():
        for line, name in sorted(unseeded_uses(parse(file)))[:1]:
            yield (
                f"{file.name}, line {line} uses {name}, which the scenario's seed does not govern, "
                "so this policy's runs will not repeat; give its __init__ a parameter rng, and "
                "draw from that"
            )


def _custom_names(scenario: Scenario) -> list[str]:
    names = {scenario.policy_table(relay)["name"] for relay in scenario.relay_ids}
    return sorted(filter(custom.is_custom, names))


def _options(table: PolicyTable, where: str) -> Options:
    return convert(_keys(table), CATALOG[table["name"]], where=where)


def _keys(table: PolicyTable) -> PolicyTable:
    return {key: value for key, value in table.items() if key != "name"}


def _rates(scenario: Scenario) -> tuple[float, float] | None:
    match scenario.traffic:
        case Flows(left=Bernoulli() as left, right=Bernoulli() as right):
            return left.mean_rate, right.mean_rate
    return None
