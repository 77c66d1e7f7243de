"""A line's row of the table, as JSON has it. docs/reference/experiments.md explains the keys."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any, Final

from relaynet.experiments.compare.ranking import ranked
from relaynet.experiments.compare.results import Results
from relaynet.scenario.schema import Scenario

# In the order of the columns of compare.csv, to which later figures are only added.
FIGURES: Final = (
    *("total_cost", "frames", "saving", "throughput", "delivered", "dropped", "collisions"),
    *("mean_delay", "p99_delay", "airtime_ms", "energy_mj", "injected", "flow_p99_delay"),
    *("airtime_saving", "energy_saving", "energy_per_packet_mj"),
    *("bits_per_second", "offered_bits_per_second", "transmit_mj", "receive_mj", "idle_mj"),
)
_NEED_A_RADIO: Final = frozenset(
    {"airtime_ms", "airtime_saving", "energy_mj", "energy_saving", "energy_per_packet_mj"}
    | {"bits_per_second", "offered_bits_per_second"}
)
_NEED_A_REAL_RADIO: Final = frozenset({"transmit_mj", "receive_mj", "idle_mj"})

Row = dict[str, Any]


def rows_of(results: Results, names: Sequence[str]) -> list[Row]:
    in_ranking = ranked(results)
    return [_row(results, name, name in in_ranking) for name in names]


def top_energy_node(results: Results, name: str) -> tuple[int, float]:
    """The node that uses the most energy, and how much, in mJ."""
    by_node = zip(*(run.energies_mj for run in results.runs[name]), strict=True)
    return max(enumerate(map(fmean, by_node)), key=lambda pair: pair[1])


def margin(row: Row, key: str) -> float:
    """Half the width of a figure's interval, or 0 if it has none."""
    low, high = row["intervals"][key] or (0, 0)
    return float(high - low) / 2


def _figures(scenario: Scenario) -> list[str]:
    return [
        key
        for key in FIGURES
        if (scenario.radio or key not in _NEED_A_RADIO)
        and (scenario.standard or key not in _NEED_A_REAL_RADIO)
    ]


def _row(results: Results, name: str, is_ranked: bool) -> Row:
    has_radio, is_stuck = results.scenario.radio is not None, results.is_stuck(name)
    row: Row = {"policy": name, "status": "stuck" if is_stuck else "complete"}
    intervals: dict[str, list[float | None] | None] = {}
    for key in _figures(results.scenario):
        row[key], low, high = results.estimate(name, key) or (None, None, None)
        intervals[key] = None if low is None else [low, high]
    if has_radio:
        node, energy = (None, None) if is_stuck else top_energy_node(results, name)
        row |= {"top_energy_node": node, "top_node_energy_mj": energy}
    load = results.load(name)
    return row | {
        "offered": load.offered,
        "overloaded": load.is_overloaded and not is_stuck,
        "ranked": is_ranked,
        "intervals": intervals,
    }
