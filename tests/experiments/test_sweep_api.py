import os
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

from relaynet import InputError, build_scenario, simulate, sweep
from relaynet.experiments.sweep.plot import View, curves, draw
from relaynet.experiments.sweep.rows import Row, read_table
from relaynet.scenario.tables import override
from tests.support import ROOT

KEYS = {"relays": 1, "slots": 30}


def keeping(limit):
    class Keep:
        def decide(self, q1, q2, a1, a2, room):
            return min(room, max(min(q1, q2), max(q1, q2) - limit))

    return Keep


def test_the_rows_are_what_simulate_gives_and_nothing_is_written():
    keys = KEYS | {"mac": "aloha", "buffer": 2, "radio": {"bit_rate": 1e6, "power_mw": 50}}
    with pytest.warns(UserWarning, match="at full buffers"):
        rows = sweep(keys, {"cost": np.array([5, 10])}, seeds=2)
    assert not list(Path().iterdir())
    assert all(row["dropped"] and row["collisions"] and row["energy_mj"] for row in rows)
    for row in rows:
        summary = simulate(keys | {"cost": row.pop("cost"), "seed": row.pop("seed")}).summary
        summary |= {"offered_load": summary["injected"] / 30, "overloaded": 0}
        for delay in ("mean_delay", "p99_delay", "max_delay"):
            summary[f"{delay}_ms"] = pytest.approx(10 * summary[delay])
        assert row == {column: summary[column] for column in row}


def test_the_table_on_disk_has_the_same_rows_and_a_second_call_takes_them_from_it():
    arguments = (KEYS, {"policy": [keeping(1), "adaptive"]}, 2)
    rows = sweep(*arguments, out="out", resume=True)
    pd.testing.assert_frame_equal(pd.read_csv("out/sweep.csv"), pd.DataFrame(rows))
    assert sweep(*arguments, out="out", resume=True) == rows
    arguments[1]["policy"][0].decide = keeping(2).decide
    with pytest.raises(InputError, match="code for its policy"):
        sweep(*arguments, out="out", resume=True)


def test_a_scenario_is_swept_as_the_keys_that_it_was_built_from():
    Path("a.csv").write_text("slot,left,right\n1,1,1\n")
    Path("b.csv").write_text("slot,left,right\n1,1,1\n9,3,3\n")
    keys = {"relays": 1, "loss": 0.3, "traffic": {"kind": "csv", "file": "a.csv"}}
    vary = {"relays": [1, 3], "traffic.file": ["a.csv", "b.csv"]}
    assert sweep(build_scenario(keys), vary, 2) == sweep(keys, vary, 2)


@pytest.mark.slow
def test_workers_run_a_class_that_they_cannot_import():
    vary = {"policy": [keeping(0), keeping(3)]}
    rows = sweep(KEYS, vary, 1, jobs=2)
    assert rows == sweep(KEYS, vary, 1)
    assert rows[0]["holding"] == 0 < rows[1]["holding"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"vary": {}}, "expected keys and their values"),
        ({"vary": {"cost": 5}}, "cost needs a list"),
        ({"vary": {"policy": "adaptive"}}, "policy needs a list"),
        ({"seeds": 0}, "seeds: expected a whole number"),
        ({"resume": True}, "resume needs out"),
        ({"y": "holding"}, "need plot or out"),
    ],
)
def test_bad_arguments_are_named(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        sweep(KEYS, **{"vary": {"cost": [5]}} | arguments)


def test_a_point_without_the_plotted_figure_is_left_out_with_a_warning():
    vary, keys = {"traffic.left.rate": [0, 1]}, KEYS | {"traffic": {"right": {"kind": "none"}}}
    with pytest.warns(UserWarning, match="leaves out 1 of the points, which have no mean_delay"):
        sweep(keys, vary, 1, y="mean_delay", plot="fig.png")
    assert [path.name for path in Path().iterdir()] == ["fig.png"]


def test_the_axes_can_be_chosen_and_the_legend_is_in_words():
    policies = ["never-wait", {"name": "timeout", "hold": 2}]
    vary = {"policy": policies, "traffic.right.rate": [0.2, 0.8], "cost": [9]}
    first = sweep(KEYS, vary, 1, out="out")[0]
    header, rows = read_table(Path("out/sweep.csv"))

    def plotted(**view):
        title, by_label = curves(header.keys, rows, View(**view))
        x, y, _ = next(iter(by_label.values()))[0]
        return title, list(by_label), x, y.mean

    names, rates = ["never-wait", "timeout (hold 2)"], ["right rate 0.2", "right rate 0.8"]
    assert plotted() == ("right rate", names, 0.2, first["total_cost"])
    assert plotted(x="policy", y="max_delay") == ("policy", rates, names[0], first["max_delay"])
    frames = first["coded"] + first["uncoded"]
    assert plotted(x="mean_delay", y="frames")[1:] == (names, first["mean_delay"], frames)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("status", ["stuck", "complete"])
def test_the_plot_copes_with_no_lines_and_with_too_many(status):
    figures = {"status": status, "coded": 0, "uncoded": 0, "total_cost": 1}
    rows = [Row(("1", f"$x^{{{n}$" * 3), 1, figures) for n in range(50)]
    assert draw(["cost", "traffic.left.file"], rows, View(x="cost")).startswith(b"\x89PNG")


def test_a_sweep_without_a_cluster_needs_no_dask():
    code = (
        "import sys; sys.modules.update(dask=None, distributed=None); import relaynet\n"
        "relaynet.sweep({'slots': 5}, {'cost': [5]})\n"
        "relaynet.sweep({'slots': 5}, {'cost': [5]}, cluster='127.0.0.1:1')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "line 3" in done.stderr
    assert done.stderr.endswith("--cluster needs Dask: pip install 'relaynet[cluster]'\n")


@pytest.mark.slow
def test_the_notebook_runs(monkeypatch):
    monkeypatch.setenv("PATH", os.pathsep.join([str(Path(sys.executable).parent), os.defpath]))
    notebook = nbformat.read(ROOT / "docs/guide/sweep.ipynb", as_version=4)
    NotebookClient(notebook, timeout=None, startup_timeout=240).execute()
    assert Path("delay.png").exists()
    assert notebook.cells[-1].outputs[-1]["data"]["text/plain"] == "True"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("standard", "vary"),
    [("802.11a", {"radio.bit_rate": [6e6, [54e6, 6e6]]}), ("802.15.4", {"seconds": [0.5, 1]})],
)
def test_rows_on_a_real_radio_are_what_simulate_gives(standard, vary):
    source = {"kind": "poisson", "per_second": 20, "payload": 100}
    keys = {"relays": 1, "seconds": 1, "radio": standard, "traffic": {"left": source}}
    ((key, values),) = vary.items()
    for value, row in zip(values, sweep(build_scenario(keys), vary, 1), strict=True):
        summary = simulate(override(keys, {key: value})).summary
        assert row["mean_delay_ms"] == summary["mean_delay"]
        assert row["offered_bits_per_second"] == 800_000 * row["offered_load"]
        for column in ("bits_per_second", "total_cost", "p99_delay", "energy_mj", "delivered"):
            assert row[column] == summary[column] > 0
