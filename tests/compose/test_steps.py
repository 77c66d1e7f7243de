"""The first and last steps, without containers."""

from pathlib import Path

import pytest

from relaynet import InputError, build_scenario, simulate
from relaynet.compose.status_volume import StatusVolume
from relaynet.compose.steps import prepare, unfinished_scenario, wait_and_collect

RUNS = Path("runs")
SCENARIO = build_scenario({"slots": 20})
CHANGED = build_scenario({"slots": 20, "seed": 2})


@pytest.fixture
def volume(tmp_path):
    return StatusVolume(tmp_path)


@pytest.fixture
def first(volume):
    directory, choice = prepare(volume, RUNS, SCENARIO)
    assert choice == "new run"
    return directory


def end_every_node(directory):
    for result in (simulate(SCENARIO, "simulated").path / "state").glob("node-*.json"):
        result.rename(directory.state / result.name)


def test_a_failed_run_is_resumed_with_a_clean_board(volume, first):
    volume.note_failure(2, "node 2: the disk is full")
    run = wait_and_collect(volume, first, patience=1000)
    assert (run.status, volume.is_closed()) == ("failed", True)
    assert run.summary["error"].startswith("node 2: the disk is full")

    assert prepare(volume, RUNS, SCENARIO) == (first, "resuming")
    assert not (volume.failures() or volume.is_closed())


def test_a_finished_run_is_followed_by_a_new_one(volume, first):
    end_every_node(first)
    assert wait_and_collect(volume, first, patience=1000).status == "complete"
    second, _ = prepare(volume, RUNS, SCENARIO)
    assert sorted(RUNS.iterdir()) == sorted([first.path, second.path])


def test_a_changed_scenario_begins_a_new_run(volume, first):
    second, choice = prepare(volume, RUNS, CHANGED)
    assert (choice, volume.run_id()) == ("new run", second.run_id())
    assert first.scenario().seed == 1


def test_a_run_that_was_moved_away_is_not_resumed(volume, first):
    first.path.rename("elsewhere")
    assert prepare(volume, RUNS, SCENARIO)[1] == "new run"


@pytest.mark.parametrize("role", ["node", "collector"])
def test_a_line_that_is_up_keeps_its_run(volume, first, role):
    end_every_node(first)
    with volume.present(role):
        assert prepare(volume, RUNS, SCENARIO) == (first, "under way")
        with pytest.raises(InputError, match="stop the line first"):
            prepare(volume, RUNS, CHANGED)


def test_the_last_step_gives_up_when_no_node_is_left(volume, first, monkeypatch):
    monkeypatch.setattr("relaynet.compose.steps._START_SECONDS", 0)
    assert (
        "no node has been running" in wait_and_collect(volume, first, patience=0.1).summary["error"]
    )
    assert volume.is_closed()


def test_a_last_step_that_is_started_again_does_not_wait_for_a_stopped_line(volume, first):
    volume.close()
    assert "has been stopped" in wait_and_collect(volume, first, patience=1000).summary["error"]


def test_only_an_unfinished_run_decides_how_its_scenario_is_read(volume):
    assert unfinished_scenario(volume, RUNS, lambda _: SCENARIO) is None
    directory, _ = prepare(volume, RUNS, SCENARIO)
    assert unfinished_scenario(volume, RUNS, {directory.path: SCENARIO}.get) is SCENARIO
    assert unfinished_scenario(volume, RUNS, lambda _: CHANGED) is None
    end_every_node(directory)
    assert unfinished_scenario(volume, RUNS, lambda _: SCENARIO) is None
