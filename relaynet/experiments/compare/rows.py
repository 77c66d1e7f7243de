"""A candidate's row of the table, as JSON has it. docs/reference/experiments.md has the keys."""

from collections.abc import Sequence
from typing import Any, Final

from relaynet.experiments.compare.ranking import ranked
from relaynet.experiments.compare.results import Results
from relaynet.scenario.schema import Scenario

# In the order of the columns of compare.csv. The later ones go at its end, so the rest stay put.
FIGURES: Final = (
    *("total_cost", "frames", "saving", "throughput", "delivered", "dropped", "collisions"),
    *("mean_delay", "p99_delay", "airtime_ms", "energy_mj", "injected", "flow_p99_delay"),
    *("airtime_saving", "energy_saving", "energy_per_packet_mj"),
    *("bits_per_second", "offered_bits_per_second", "transmit_mj", "receive_mj", "idle_mj"),
)
LATER_FIGURES: Final = (
    *("unrepaired", "share_lost"),
    *("mean_whole_delay", "p99_whole_delay", "flow_p99_whole_delay"),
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


def margin(row: Row, key: str) -> float:
    """Half the width of a figure's interval, or 0 if it has none."""
    low, high = row["intervals"].get(key) or (0, 0)
    return float(high - low) / 2


def _figures(scenario: Scenario) -> list[str]:
    return [
        key
        for key in (*FIGURES, *LATER_FIGURES)
        if (scenario.radio or key not in _NEED_A_RADIO)
        and (scenario.standard or key not in _NEED_A_REAL_RADIO)
    ]


def _row(results: Results, name: str, is_ranked: bool) -> Row:
    has_radio, is_stuck = results.scenario.radio is not None, results.is_stuck(name)
    topology = results.scenario.topology
    row: Row = {"policy": name, "status": "stuck" if is_stuck else "complete"}
    intervals: dict[str, list[float | None] | None] = {}
    for key in _figures(results.scenario):
        row[key], low, high = results.estimate(name, key) or (None, None, None)
        intervals[key] = None if low is None else [low, high]
    if has_radio:
        energies = results.by_node(name, lambda run: run.energies_mj)
        top = max(energies, key=lambda node: energies[node])
        row["top_energy_node"] = (
            None if is_stuck else top if topology.is_line else topology.names[top]
        )
        row["top_node_energy_mj"] = None if is_stuck else energies[top]
    if not topology.is_line:
        saved = results.by_node(name, lambda run: run.saved)
        row["saved_by_relay"] = None if is_stuck else {topology.names[k]: saved[k] for k in saved}
    return row | {
        "offered": results.offered(),
        "overloaded": results.is_overloaded(name),
        "ranked": is_ranked,
        "intervals": intervals,
    }
