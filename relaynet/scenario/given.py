"""A scenario in any of the forms that the Python API takes."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

from relaynet.scenario import radio, sources
from relaynet.scenario.loading import build_scenario, load_scenario
from relaynet.scenario.policies import policy_warnings
from relaynet.scenario.schema import DEFAULT_PAYLOAD, Scenario
from relaynet.scenario.storing import to_table
from relaynet.scenario.tables import Table

# A scenario, the keys of one, or the path of anything that the commands take.
Given = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def as_scenario(given: Given) -> Scenario:
    if isinstance(given, Scenario):
        return given
    return load_scenario(given) if isinstance(given, str | os.PathLike) else build_scenario(given)


def warn_of_policies(scenario: Scenario) -> None:
    """Raise warnings about the policies as Python warnings.

    A program may never read the summary's warnings, and these ones put all its figures in doubt.
    """
    for warning in policy_warnings(scenario):
        warnings.warn(warning, stacklevel=3)


def as_written(scenario: Scenario, for_other_relays: bool) -> Table:
    """The scenario's keys, less those that were derived from other keys.

    They are then derived afresh when those other keys change.
    """
    table = radio.without_defaults(to_table(scenario))
    if scenario.slots == sources.default_slots(scenario):
        table.pop("slots", None)
    if scenario.payload == DEFAULT_PAYLOAD:
        del table["payload"]
    if for_other_relays and not scenario.mesh and (rate := table.get("loss", [{}])[0].get("rate")):
        on_every_link = build_scenario({"relays": scenario.relays, "loss": rate})
        if scenario.loss == on_every_link.loss:
            table["loss"] = rate
    return table
