"""Sweeps on meshes and real radios, and the savings that they can plot."""

import pytest

from relaynet import InputError, compare, simulate, sweep
from relaynet.experiments.sweep.plot import summarise
from relaynet.experiments.sweep.rows import read_table
from relaynet.scenario.tables import override

SAVINGS = ("saving", "airtime_saving", "energy_saving")
HOLD = {"name": "timeout", "hold": 10}
CROSS = {"radio": "802.11n", "seconds": 0.3, "mesh": {"shape": "cross"}, "policy": HOLD}
CHAIN = {
    "radio": {"standard": "802.11n", "feedback": "none"},
    "seconds": 0.3,
    "policy": HOLD,
    "mesh": {"links": [{"from": "a", "to": "b"}, ["b", "c"]]},
    "flow": [{"from": "a", "to": "c"}, {"from": "c", "to": "a"}],
}


@pytest.mark.slow
def test_savings_are_those_of_compare_on_the_same_seeds(tmp_path):
    rows = sweep(CROSS, {"policy": [HOLD, "no-coding"]}, 2, y="airtime_saving", out="out")
    compared = compare(CROSS, [HOLD], seeds=2)["policies"]
    (wanted,) = (row for row in compared if row["policy"] == "timeout(hold=10)")
    for name in SAVINGS:
        assert (rows[0][name] + rows[1][name]) / 2 == pytest.approx(wanted[name])
        assert rows[2][name] == rows[3][name] == 0
    plotted, _ = summarise(read_table(tmp_path / "out/sweep.csv")[1], "airtime_saving").values()
    assert plotted.mean == pytest.approx(100 * wanted["airtime_saving"]) and plotted.mean > 1


def test_savings_are_only_counted_when_asked_for_and_airtime_needs_a_radio():
    arguments = {"slots": 30}, {"cost": [5]}, 1
    assert "saving" not in sweep(*arguments)[0]
    assert sweep(*arguments, y="saving")[0].keys() & set(SAVINGS) == {"saving"}
    with pytest.raises(InputError, match="no airtime_saving; it needs a radio"):
        sweep(*arguments, y="airtime_saving")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "key", "values"),
    [
        (CROSS, "mesh.shape", ["cross", "ring"]),
        (CROSS | {"mesh": {"shape": "ring"}}, "mesh.size", [5, 7]),
        (CROSS | {"mesh": {"shape": "ring"}}, "calls", [2, 3]),
        (CROSS, "mesh.overhear", [False, True]),
        (CROSS, "radio.mcs", [0, 7]),
        (CROSS, "radio.gather_sources_ms", [0, 20]),
        (CHAIN, "mesh.links.1.loss", [0, 0.5]),
        (CHAIN, "flow.2.from", ["b", "c"]),
    ],
)
@pytest.mark.filterwarnings("ignore:with ")
def test_a_row_is_what_simulate_gives_with_that_key_and_seed(base, key, values):
    rows = sweep(base, {key: values}, 2)
    summary = simulate(override(base, {key: values[1], "seed": 2}), "run").summary
    for name in ("airtime_ms", "unrepaired", "mean_whole_delay", "p99_whole_delay"):
        assert rows[3][name] == summary[name]
    assert rows[1]["airtime_ms"] != rows[3]["airtime_ms"]


def test_a_warning_that_holds_for_some_points_says_for_which():
    with pytest.warns(UserWarning, match="^with mesh.overhear=false: no relay here can code"):
        sweep(
            CROSS | {"seconds": 0.01, "mesh": {"shape": "x"}}, {"mesh.overhear": [True, False]}, 1
        )


def test_a_relay_that_keeps_its_own_value_is_named():
    with pytest.warns(UserWarning, match=r"also set in \[relay\.b\]"):
        sweep(CHAIN | {"seconds": 0.01, "relay": {"b": {"cost": 3}}}, {"cost": [1, 2]}, 1)


def test_packets_that_nobody_repairs_are_warned_of():
    with pytest.warns(UserWarning, match=r"with loss=0.4, the network loses [\d.]+% .* unrepaired"):
        sweep(CHAIN, {"loss": [0, 0.4]}, 1)
