"""From a scenario's policy tables to each relay's policy."""

import inspect
from collections.abc import Iterable, Iterator
from itertools import filterfalse
from pathlib import Path
from typing import Any

import msgspec

from relaynet.core.radio.policy import sees_packets
from relaynet.errors import InputError
from relaynet.models.streams import Stream
from relaynet.models.traffic import Bernoulli, Flows
from relaynet.policies import classes, custom
from relaynet.policies.catalog import CATALOG, Options, Setting
from relaynet.policies.randomness import unseeded_uses, unseeded_uses_in
from relaynet.policies.source import method_names, parse, source_files
from relaynet.scenario.schema import PolicyTable, Scenario
from relaynet.scenario.validation import convert, suggest
from relaynet.scenario.values import as_word


def resolve(table: PolicyTable, where: str) -> PolicyTable:
    """Check a policy table and fill in its defaults. A user's class is not imported yet."""
    table = {"name": "primal-dual", **table}
    name = table["name"]
    if isinstance(name, str) and custom.is_custom(name):
        return table
    table["name"] = name = as_word(name)
    if not isinstance(name, str) or name not in CATALOG:
        hint = suggest(str(name), [*CATALOG, "my_module:MyPolicy"])
        raise InputError(f"{where}.name: {name!r:.60} is not a policy; {hint}")
    options = msgspec.structs.asdict(_options(table, where))
    return {"name": name} | {key: value for key, value in options.items() if value is not None}


def build_policy(
    scenario: Scenario, relay: int, table: PolicyTable | None = None, instance: int = 0
) -> Any:
    """The relay's own policy, or the one that it would run if its table were `table`.

    It is a `Policy`, or on a real radio it may be a `PacketPolicy`. On a mesh, a relay has an
    `instance` for each couple, and each draws its own random numbers.
    """
    table = table or scenario.policy_table(relay)
    prices = scenario.prices(relay)
    cost = prices.saving
    stream = Stream(scenario.seed, f"policy/{relay}/{instance}" if instance else f"policy/{relay}")
    if custom.is_custom(table["name"]):
        kind = custom.find_class(table["name"], scenario.folder)
        if not scenario.standard:
            custom.check_counts_slots(table["name"], kind)
        return custom.build(kind, _keys(table), cost, int.from_bytes(stream.data("rng", 16)))
    options = _options(table, "policy")
    if scenario.standard and (timed := options.for_radio(scenario.slot_length_ms)):
        return timed
    u = stream.uniform("u")
    return options.build(Setting(float(cost), u, _rates(scenario), scenario.full_room, prices))


def policy_modules(scenario: Scenario, skip_session: bool = False) -> Iterator[tuple[str, Path]]:
    """The name and file of each module that holds a user's policy. This imports them."""
    for name in _custom_names(scenario):
        if not classes.is_of_session(name):
            kind = custom.find_class(name, scenario.folder)
            yield kind.__module__, Path(inspect.getfile(kind))
        elif not skip_session:
            raise InputError(f"{name}: put the policy in a module that a node can import")


def packed_policies(scenarios: Iterable[Scenario]) -> dict[str, bytes]:
    """Pickles, by name, of the policy classes that another process cannot import."""
    kinds = policy_classes(scenarios)
    return {name: classes.pack(kinds[name]) for name in filter(classes.is_of_session, kinds)}


def policy_classes(scenarios: Iterable[Scenario]) -> dict[str, type]:
    """The user's own policies, by name. This imports them."""
    folders = {name: scenario.folder for scenario in scenarios for name in _custom_names(scenario)}
    return {name: custom.find_class(name, folder) for name, folder in folders.items()}


def policy_sources(scenario: Scenario) -> dict[str, Path]:
    """The file of each module of the user's that the policies need. This imports nothing."""
    files: dict[str, Path] = {}
    for name in filterfalse(classes.is_of_session, _custom_names(scenario)):
        files |= source_files(name.partition(":")[0], scenario.folder)
    return files


def check_policies_are_current(scenario: Scenario) -> None:
    """Call this once the policies have been built, and not while they run."""
    for module, file in policy_sources(scenario).items():
        custom.check_is_current(module, file)


def session_classes(scenario: Scenario) -> list[type]:
    """The policies that were defined in this process, with no module of their own."""
    names = filter(classes.is_of_session, _custom_names(scenario))
    return [kind for name in names if isinstance(kind := classes.in_session(name), type)]


def policy_warnings(scenario: Scenario) -> Iterator[str]:
    uses = [
        (f"{file.name}, line {line}", name)
        for file in policy_sources(scenario).values()
        for line, name in sorted(unseeded_uses(parse(file)))[:1]
    ]
    for kind in session_classes(scenario):
        found = [(f.__qualname__, n) for f in classes.functions(kind) for n in unseeded_uses_in(f)]
        uses += found[:1]
    for place, name in uses:
        yield (
            f"{place} uses {name}, which the scenario's seed does not govern, so this policy's "
            "runs will not repeat; give its __init__ a parameter rng, and draw from that"
        )
    for name in _custom_names(scenario) if scenario.standard else ():
        if _counts_slots_only(name, scenario.folder):
            yield (
                f"{name} counts slots, which on a real radio are not a clock: each arrival ends "
                "one. To wait for a time, give it a method wait(now_ms, packet)"
            )


def _counts_slots_only(name: str, folder: Path) -> bool:
    """This imports nothing, since reading a run must not run its policy."""
    if classes.is_of_session(name):
        kind = classes.in_session(name)
        return kind is not None and not sees_packets(kind)
    module, _, attribute = name.partition(":")
    methods = method_names(attribute, source_files(module, folder).values())
    return "decide" in methods and "wait" not in methods


def _custom_names(scenario: Scenario) -> list[str]:
    names = {scenario.policy_table(relay)["name"] for relay in scenario.relay_ids}
    return sorted(filter(custom.is_custom, names))


def _options(table: PolicyTable, where: str) -> Options:
    return convert(_keys(table), CATALOG[table["name"]], where=where)


def _keys(table: PolicyTable) -> PolicyTable:
    return {key: value for key, value in table.items() if key != "name"}


def _rates(scenario: Scenario) -> tuple[float, float] | None:
    match scenario.traffic:
        case Flows(left=Bernoulli() as left, right=Bernoulli() as right) if not scenario.mesh:
            return left.mean_rate, right.mean_rate
    return None
