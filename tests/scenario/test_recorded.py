"""What a live run turned away is said wherever its traffic is played again."""

import json
from pathlib import Path

import pytest

from relaynet import compare, load_scenario, simulate, sweep
from tests.support import relaynet

SAID = "when this traffic was recorded, the right end turned away 8 of 10 packets (80.0%)"


@pytest.fixture
def live():
    """The files of a live run that a replay reads, as format 1 wrote them."""
    folder = Path("live")
    folder.mkdir()
    (folder / "arrivals.csv").write_text("slot,flow,size\n1,left,9\n1,right,9\n3,right,9\n")
    (folder / "scenario.toml").write_text('[traffic]\nkind = "csv"\nfile = "arrivals.csv"\n')
    hosts = [{"id": node, "overflow": count} for node, count in enumerate([0, 0, 8])]
    (folder / "summary.json").write_text(json.dumps({"format": 1, "hosts": hosts}))
    return folder


@pytest.mark.parametrize("name", ["", "scenario.toml", "arrivals.csv"])
def test_a_replay_a_sweep_and_a_comparison_say_it_once(live, name):
    (caveat,) = simulate(live / name).summary["caveats"]
    (warning,) = compare(live / name, seeds=1)["warnings"]
    with pytest.warns(UserWarning, match="turned away") as notes:
        sweep(live / name, {"cost": [5, 10]}, seeds=2)
    assert caveat.startswith(SAID)
    assert [str(note.message) for note in notes] == [warning] == [caveat]


@pytest.mark.slow
def test_a_replay_of_the_replay_and_its_audit_still_say_it(live):
    simulate(live, "first")
    assert SAID in relaynet("simulate", "first", "--out", "second").stdout
    audited = relaynet("audit", "second")
    assert SAID in audited.stdout + audited.stderr


@pytest.mark.parametrize("summary", ["", "[]", '{"hosts": []}', '{"hosts": [1, 2]}'])
def test_a_users_own_summary_beside_their_table_means_nothing(live, summary):
    (live / "summary.json").write_text(summary)
    assert load_scenario(live / "arrivals.csv").traffic.turned_away is None
