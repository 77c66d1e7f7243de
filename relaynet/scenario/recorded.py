"""Traffic that a live run recorded. It lacks the packets that the run turned away."""

import json
from typing import Final

from msgspec.structs import replace

from relaynet.models.traffic import Csv
from relaynet.scenario.schema import Scenario

_ARRIVALS: Final = "arrivals.csv"


def with_turned_away(scenario: Scenario) -> Scenario:
    """Set `traffic.turned_away` from the summary beside the table, where it is not given.

    That is so for the bare table, and for the scenario that a run of format 1 left.
    """
    traffic = scenario.traffic
    if not isinstance(traffic, Csv) or traffic.turned_away or traffic.file.name != _ARRIVALS:
        return scenario
    try:
        left, *_, right = json.loads(traffic.file.with_name("summary.json").read_bytes())["hosts"]
        counts = int(left["overflow"]), int(right["overflow"])
    except (OSError, ValueError, LookupError, TypeError):  # No run wrote this table.
        return scenario
    if not any(counts):
        return scenario
    return replace(scenario, traffic=replace(traffic, turned_away=counts))
