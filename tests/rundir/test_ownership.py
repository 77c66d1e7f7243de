"""relaynet deletes and replaces only what it wrote."""

import shutil
from pathlib import Path

import pytest

from relaynet import InputError, build_scenario, load_scenario, read_run, simulate
from relaynet.report.destination import signature
from relaynet.rundir.collect import collect
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.merge import merge
from tests.support import contents

STORED = Path(__file__).parent / "stored"
TINY = build_scenario({"relays": 1, "slots": 5})
MINE = ["inputs/old.csv", "inputs/1/b.txt", "received/notes.txt", "arrivals.csv", "state/todo.txt"]
MINE += ["node-9.jsonl", "report.html", "received/left-notes.txt", "state/node-1.txt"]


def sending_a_file():
    Path("note.txt").write_text("a note")
    flows = {"left": {"kind": "file", "file": "note.txt"}, "right": {"kind": "bernoulli"}}
    return build_scenario({"relays": 2, "slots": 9, "traffic": flows})


@pytest.fixture(params=[1, 2], ids="format {}".format)
def run(request):
    if request.param == 1:
        return Path(shutil.copytree(STORED / "format-1-interrupted-threshold", "run"))
    return simulate(sending_a_file(), "run").path


def names(folder):
    return {str(path.relative_to(folder)) for path in Path(folder).rglob("*")}


def test_force_keeps_the_users_files_in_every_folder(run):
    for name in MINE:
        (run / name).write_text("mine")
    simulate(TINY, run, force=True)
    assert [(run / name).read_text() for name in MINE] == ["mine"] * len(MINE)
    assert names(run) - names(simulate(TINY).path) == {*MINE, "inputs", "inputs/1", "received"}


@pytest.mark.parametrize("stored", [p.name for p in STORED.iterdir() if p.is_dir()])
def test_force_leaves_nothing_of_a_stored_run_but_what_it_cannot_vouch_for(stored):
    run = read_run(shutil.copytree(STORED / stored, "run"))
    Path("run/report.html").write_text(signature([run]))
    Path("run/state/.node-1.checkpoint.0123abcd").touch()
    simulate(TINY, "run", force=True)
    unknown = (
        {"inputs", "inputs/patient.py"} if stored == "format-1-interrupted-own-policy" else set()
    )
    assert names("run") == names(simulate(TINY).path) | unknown


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("scenario.toml", "cost = 10", "cost = 3"),
        ("scenario.toml", "slots = ", "slots = 1"),
        ("scenario.toml", "cost = 10", "cost = 10  # to try next: 3"),
        ("costs.csv", "\n1,", "\nfirst,"),
    ],
)
def test_an_edited_file_is_named_and_nothing_changes(run, name, old, new):
    (run / name).write_text((run / name).read_text().replace(old, new))
    before = contents(run)
    with pytest.raises(InputError, match=f"would overwrite run/{name}"):
        simulate(TINY, run, force=True)
    with pytest.raises(InputError, match=f"would overwrite run/{name}"):
        collect(RunDirectory(run))
    assert contents(run) == before


def test_an_edited_input_is_kept_and_is_refused_only_if_it_is_in_the_way(run):
    (run / "inputs/1/note.txt").write_text("edited")
    with pytest.raises(InputError, match=r"would overwrite run/inputs/1/note\.txt"):
        simulate(sending_a_file(), run, force=True)
    simulate(TINY, run, force=True)
    assert (run / "inputs/1/note.txt").read_text() == "edited"


def test_a_run_replays_into_its_own_directory_unless_its_scenario_was_edited():
    simulate(TINY, "run")
    simulate(load_scenario("run", {"cost": 4}), "run", force=True)
    Path("run/scenario.toml").write_text("relays = 1")
    with pytest.raises(InputError, match="would overwrite"):
        simulate(load_scenario("run"), "run", force=True)


def test_a_link_is_the_users(run):
    (run / "node-1.jsonl").unlink()
    (run / "node-1.jsonl").symlink_to("elsewhere")
    with pytest.raises(InputError, match=r"would overwrite run/node-1\.jsonl"):
        simulate(TINY, run, force=True)


def test_collecting_copies_no_file_of_the_users(run):
    other, directory = RunDirectory(Path(shutil.copytree(run, "other"))), RunDirectory(run)
    scenario = directory.scenario()
    directory.node_file(scenario.node_ids[-1], "json").unlink()
    for place in (directory, other):
        place.received("left", "remarks").write_text(str(place.path))
    merge(directory, scenario, [other])
    assert directory.node_file(scenario.node_ids[-1], "json").exists()
    assert directory.received("left", "remarks").read_text() == "run"


def test_a_meshs_run_is_replaced_whole_with_the_files_that_one_sink_received():
    files = {"a": b"first" * 900, "b": b"second" * 700}
    for name, content in files.items():
        Path(name).write_bytes(content)
    flows = [
        {"name": k, "from": k, "to": "sink", "traffic": {"kind": "file", "file": k}} for k in files
    ]
    mesh = {"links": [["a", "hub"], ["b", "hub"], ["hub", "sink"]]}
    simulate({"radio": "802.11a", "mesh": mesh, "flow": flows}, "run")
    assert [file.read_bytes() for file in sorted(Path("run/received").iterdir())] == [
        *files.values()
    ]
    simulate({"relays": 1, "slots": 5}, "run", force=True)
    assert not [*Path("run").glob("received/*"), *Path("run").rglob("node-3*")]
