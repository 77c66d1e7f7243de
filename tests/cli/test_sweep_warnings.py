"""A row is what its label says, and a sweep says where a figure would mislead."""

import csv
from pathlib import Path

import pytest
from click.testing import CliRunner

import relaynet
from relaynet import InputError
from relaynet.cli.sweep import command
from relaynet.experiments.sweep.plot import View, curves
from relaynet.experiments.sweep.rows import read_table
from tests.support import ROOT

KEYS = {"relays": 1, "slots": 30}


def run(*arguments):
    return CliRunner().invoke(command, ["--jobs=1", *arguments], catch_exceptions=False)


def sweep(arguments):
    return run("--seeds=2", "--out=out", "--slots=20", *arguments.split())


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr("relaynet.experiments.sweep.folder.draw", lambda *_: b"a plot")


@pytest.mark.parametrize(
    ("arguments", "shared"),
    [
        ("--policy=never-wait --vary=policy=adaptive", "policy.name"),
        ("--policy=timeout --vary=policy={hold=1}", "policy.name"),
        ("--set=policy=never-wait --vary=policy.name=adaptive", "policy.name"),
        ('--set=policy.hold=9 --vary=policy=adaptive,{name="timeout",hold=1}', "policy.hold"),
        ('--left-rate=0.9 --vary=traffic.left={kind="bernoulli",rate=0.1}', "traffic.left.rate"),
        ("--right-rate=0.9 --vary=traffic={right={rate=0.1}}", "traffic.right.rate"),
        ("--radio=802.11a --vary=radio=802.15.4", "radio.standard"),
        ("--mac=csma --vary=mac=aloha", "mac.kind"),
        ("--set=relay.2.cost=1 --vary=relay.2={cost=2}", "relay.2.cost"),
        ("--set=loss[1].rate=0.1 --vary=loss.1.rate=0.2", "loss.1.rate"),
        ("--set=loss.1.rate=0.1 --vary=loss=[{from=1,to=2,rate=0.2}]", "loss.1.rate"),
        ("--vary=policy=adaptive --vary=policy.name=never-wait", "policy.name"),
    ],
)
def test_two_settings_of_one_key_are_refused(arguments, shared):
    with pytest.raises(InputError, match=f"sets {shared}, and so does"):
        sweep(arguments)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        "--policy=timeout --vary=policy.hold=1,2",
        "--set=policy=timeout --vary=policy.hold=1,2",
        "--set=policy.left=1 --set=policy.right=1 --vary=policy=threshold",
        "--cost=5 --vary=relay.1.cost=1,2",
        "--vary=relay.1.cost=1,2 --vary=cost=5,6",
    ],
)
def test_settings_of_different_keys_in_one_table_stand_together(arguments, no_plot):
    done = sweep(arguments)
    assert done.exit_code == 0
    assert "is also set" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (
            f"{ROOT}/deploy/scenarios/mixed-relays.toml --vary=policy=no-coding,never-wait",
            "set in [relay.2] and [relay.3], so those relays keep their own policy",
        ),
        ("--set=relay.1.policy=adaptive --vary=policy.name=no-coding", "keeps its own policy"),
        ("--set=relay.3.cost=1 --vary=cost=5,6", "[relay.3], so that relay keeps its own cost"),
    ],
)
def test_a_relay_that_keeps_a_varied_key_is_named(arguments, warning, no_plot):
    assert warning in sweep(arguments).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cell", "warning", "legend"),
    [
        (
            "--buffer=8 --vary=policy=never-wait,c-threshold",
            "drops 9",
            "with policy=c-threshold, the network drops 9",
            "drops packets (at worst 9",
        ),
        ("--vary=mac=ideal,csma", "overloaded", "with mac=csma, the network is over", "overloaded"),
    ],
)
def test_drops_and_overload_show_in_the_table_and_the_plot(arguments, cell, warning, legend):
    for done in (
        sweep(f"{arguments} --slots=400 --plot=a.svg"),
        run("--replot=out", "--plot=a.svg"),
    ):
        healthy, congested = done.stdout.splitlines()[2:4]
        assert cell in congested
        assert healthy.strip()[-1].isdigit()
        assert warning in done.stderr
        assert f"<!-- {legend}" in Path("a.svg").read_text()


def test_python_warns_of_drops_and_refuses_overlaps():
    with pytest.warns(UserWarning, match=r"with buffer=1, the network drops \d+% .*1 other point"):
        relaynet.sweep(KEYS | {"policy": "c-threshold"}, {"buffer": [1, 2, 99]}, 1)
    with pytest.raises(InputError, match=r"sets policy\.name"):
        relaynet.sweep(KEYS, {"policy": ["adaptive"], "policy.name": ["never-wait"]})


def test_keys_that_vary_together_have_a_column_each_and_share_an_axis(no_plot):
    sweep("--vary=traffic.left.rate,traffic.right.rate=0.2,1 --vary=policy=no-coding,never-wait")
    rows = list(csv.reader(Path("out/sweep.csv").read_text().splitlines()))
    assert rows[0][:3] == ["traffic.left.rate", "traffic.right.rate", "policy"]
    assert [row[:2] for row in rows[1:]] == [["0.2", "0.2"]] * 4 + [["1", "1"]] * 4
    header, rows = read_table(Path("out/sweep.csv"))
    title, by_label = curves(header.keys, rows, View())
    assert (title, list(by_label)) == ("left rate and right rate", ["no-coding", "never-wait"])
    _, by_label = curves(header.keys, rows, View("offered_load", "throughput"))
    assert [dots[1].x for dots in by_label.values()] == [2, 2]


def test_a_list_gives_each_key_its_own_value():
    rows = relaynet.sweep({"slots": 30}, {("relays", "cost"): [(1, 5), (2, 7)]}, 1)
    each = [relaynet.sweep({"slots": 30}, {"relays": [n], "cost": [2 * n + 3]}, 1) for n in (1, 2)]
    assert [[row] for row in rows] == each


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--vary=cost,relays=[1,2,3]", "needs one item for each key"),
        ("--vary=cost,=1", "a key is empty"),
        ("--vary=cost,cost=1", "given twice"),
        ("--vary=cost,relays=1 --relays=2", "given twice"),
        ("--vary=cost,relays=1 --vary=cost=2", "given twice"),
        ("--vary=cost,seed=1", "--seeds"),
    ],
)
def test_bad_groups_of_keys_are_refused(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        sweep(arguments)


def test_delays_are_in_ms_only_where_a_slot_has_a_length():
    assert "mean_delay_ms" not in relaynet.sweep(KEYS, {"cost": [5]}, 1)[0]
    for row in relaynet.sweep(KEYS, {"slot_ms": [0.5, 20]}, 1):
        for delay in ("mean_delay", "p99_delay", "max_delay"):
            assert row[f"{delay}_ms"] == pytest.approx(row[delay] * row["slot_ms"], abs=1e-4)
