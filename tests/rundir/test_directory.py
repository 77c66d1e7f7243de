import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import relaynet
from relaynet import InputError, build_scenario, load_scenario, read_run, simulate
from relaynet.rundir.delays import percentile
from relaynet.rundir.directory import RunDirectory
from tests.support import contents, pattern

SMALL = build_scenario({"relays": 2, "slots": 50})


def with_a_trace():
    Path("arrivals-in.csv").write_text("slot,left,right\n1,2,0\n4,0,1\n")
    return build_scenario({"traffic": {"kind": "csv", "file": "arrivals-in.csv"}})


def test_an_earlier_run_is_never_overwritten_unasked():
    simulate(SMALL, "run")
    before = contents("run")
    with pytest.raises(InputError, match="holds an earlier run"):
        simulate(build_scenario(), "run")
    assert contents("run") == before
    assert simulate(SMALL).path != simulate(SMALL).path


def test_force_replaces_the_run_and_keeps_the_users_own_files():
    simulate(SMALL, "run")
    Path("run/notes.txt").write_text("mine")
    run = simulate(build_scenario({"relays": 1, "slots": 5}), "run", force=True)
    assert len(run.relays) == 1
    assert not Path("run/node-3.jsonl").exists()
    assert Path("run/notes.txt").read_text() == "mine"


def test_even_force_spares_files_that_are_not_a_runs():
    Path("scenario.toml").write_text("relays = 1")
    with pytest.raises(InputError, match=r"would overwrite scenario\.toml"):
        simulate(SMALL, ".", force=True)
    assert contents(".") == {Path("scenario.toml"): b"relays = 1"}


def test_force_does_not_delete_what_the_new_run_reads():
    simulate(with_a_trace(), "run")
    with pytest.raises(InputError, match="which this run reads"):
        simulate(load_scenario("run"), "run", force=True)
    assert read_run("run").scenario.slots == 4


def test_a_directory_that_cannot_be_made_is_bad_input():
    Path("file").touch()
    with pytest.raises(InputError, match="cannot make the run directory"):
        simulate(SMALL, "file/run")


def test_a_moved_run_replays_without_its_original_inputs():
    first = simulate(with_a_trace(), "run")
    Path("arrivals-in.csv").unlink()
    shutil.move("run", "moved")
    again = simulate(load_scenario("moved"), "again")
    assert (again.relays, again.flows) == (first.relays, first.flows)


def test_the_log_has_every_slot_with_something_in_it_and_no_other():
    traffic = {"left": pattern(1), "right": pattern(0, 0, 1)}
    scenario = build_scenario(
        {"relays": 1, "slots": 20, "policy": "c-threshold", "traffic": traffic}
    )
    run = simulate(scenario)
    lines = [(r["slot"], r["q1"], r["q2"], r["frames"], r["total_cost"]) for r in run.log(1)]
    assert lines == [(2, 1, 0, 0, 1), (3, 1, 0, 0, 2), (4, 0, 0, 1, 12)]
    assert (run.flows["left"]["mean_delay"], run.flows["right"]["p99_delay"]) == (4, 2)


def test_pandas_reads_the_costs_and_the_logs():
    run = simulate(SMALL, "run")
    assert pd.read_csv("run/costs.csv").to_dict("records") == run.relays
    log = pd.read_json("run/node-1.jsonl", lines=True)
    assert log["frames"].sum() == run.relays[0]["coded"] + run.relays[0]["uncoded"]


def test_a_line_torn_by_a_kill_is_left_out_but_damage_before_it_is_an_error():
    run, log = simulate(SMALL, "run"), Path("run/node-1.jsonl")
    whole = list(run.log(1))
    log.write_bytes(log.read_bytes() + b'{"node":1,"sl')
    with pytest.warns(UserWarning, match="ends in half a line"):
        assert list(run.log(1)) == whole
    log.write_bytes(b"{oops\n" + log.read_bytes())
    with pytest.raises(InputError, match="line 1 is damaged"):
        list(run.log(1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "is not a run directory"),
        ("{", "is damaged"),
        ("[]", "was not written by relaynet"),
        (json.dumps({"format": 5}), "has format 5; this relaynet reads up to 4"),
    ],
)
def test_what_is_not_a_run_of_this_format_is_named(text, message):
    if text:
        Path("summary.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_run(".")


def test_a_percentile_is_the_nearest_rank():
    assert percentile({1: 99, 50: 1}, 0.99) == 1
    assert percentile({1: 98, 50: 2}, 0.99) == 50
    assert percentile({}, 0.99) is None


def test_every_public_name_can_be_imported():
    assert [getattr(relaynet, name).__name__ for name in relaynet.__all__] == relaynet.__all__


def test_a_node_does_not_take_a_users_state_folder_for_a_runs():
    Path("state").mkdir()
    Path("scenario.toml").write_text("relays = 1")
    with pytest.raises(InputError, match="would overwrite"):
        RunDirectory(Path()).join(SMALL, "id")
    assert contents(".") == {Path("scenario.toml"): b"relays = 1"}


def test_force_replaces_a_run_that_was_killed_as_it_was_created():
    simulate(SMALL, "run")
    Path("run/state/run.json").unlink()
    assert simulate(SMALL, "run", force=True).status == "complete"
