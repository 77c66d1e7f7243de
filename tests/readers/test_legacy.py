"""Runs that releases stored, of inputs that are now read differently. Never regenerate stored/.

From f764972, `complete` missed a call inside PPPoE, and took each decimal comma for two slots.
`interrupted` counted each packet of `tcpdump -i any` twice, and has a link trace that is now
refused. From d77fcb0, `format-2-interrupted` counted each repeat of an 802.15.4 frame. From
038f964, `format-3-interrupted` counted each packet of a promiscuous router three times.
"""

import json
import shutil
from pathlib import Path

import pytest

from relaynet import InputError, build_scenario, load_scenario, read_run, simulate
from relaynet.cli.scenario_options import ScenarioChoice
from relaynet.rundir.directory import RunDirectory
from relaynet.scenario import sources
from relaynet.scenario.storing import fingerprint
from relaynet.scenario.warnings import warnings_of
from tests.support import relaynet

STORED = Path(__file__).parent / "stored"


def stored(name):
    return read_run(shutil.copytree(STORED / name, "run"))


def ledger(run):
    (relay,) = run.relays
    return relay["total_cost"], [flow["injected"] for flow in run.flows.values()]


@pytest.mark.slow
def test_it_opens_audits_and_reports_with_its_stored_figures():
    run = stored("complete")
    cost, injected = ledger(run)
    assert injected == [2, 1]
    assert ledger(simulate(run.scenario)) == (cost, injected)
    (audited,) = json.loads(relaynet("audit", "run", "--json").stdout)["relays"]
    assert (audited["optimum"], audited["alternatives"]["primal-dual"]) == (29, cost)
    relaynet("report", "run")
    assert ledger(read_run("run")) == (cost, injected)


def test_a_replay_takes_todays_reading_and_says_so():
    run = stored("complete")
    replay = simulate(load_scenario("run", {"slots": 30}))
    assert ledger(replay)[1] == [10, 8]
    notes = [note for note in replay.summary["warnings"] if "now read differently" in note]
    assert ["traffic.legacy" in note for note in notes] == [True, False]
    assert "channel.1.legacy" in notes[1]
    as_advised = load_scenario("run", {"traffic.legacy": True, "channel.1.legacy": True})
    assert ledger(simulate(as_advised)) == ledger(run)


def test_a_replay_that_is_now_refused_says_why():
    stored("interrupted")
    with pytest.raises(InputError, match=r"two columns.*now read differently.*channel.1.legacy"):
        load_scenario("run")


@pytest.mark.slow
def test_an_interrupted_run_resumes_with_the_reading_that_it_began_with():
    assert ledger(stored("interrupted"))[1] == [20, 16]
    relaynet("run", "--resume", "run")
    resumed = read_run("run")
    assert ledger(resumed) == (1143, [80, 64])  # as f764972 gave, without the interruption
    assert list(resumed.log(1)) == list(simulate(resumed.scenario).log(1))


def test_a_node_started_by_hand_rejoins_with_the_old_reading():
    stored("interrupted")
    directory = RunDirectory(Path("run"))
    scenario = ScenarioChoice(directory.replay, {}).load_to_join(directory.path)
    directory.check_holds(scenario, directory.run_id())
    assert sum(sources.trace_of(scenario).counts[0].values()) == 80
    # A node that starts afresh on another host must not join it with today's reading.
    assert fingerprint(scenario) != json.loads(directory.identity.read_text())["scenario"]


def test_an_input_that_reads_the_same_is_left_alone():
    run = read_run(STORED.parent.parent / "rundir" / "stored" / "format-1-interrupted")
    assert run.scenario == load_scenario(run.path)
    assert warnings_of(run.scenario) == []


def test_unix_times_counted_from_0():
    Path("t.csv").write_text("time,flow,size\n1200000000,left,1\n")
    keys = {"slot_ms": 60_000, "traffic": {"kind": "csv", "file": "t.csv"}}
    assert build_scenario(keys).slots == 1
    keys["traffic"]["legacy"] = True
    assert build_scenario(keys).slots == 20_000_001


@pytest.mark.slow
def test_a_run_of_format_2_resumes_and_audits_with_its_own_reading():
    assert ledger(stored("format-2-interrupted")) == (22, [3, 2])
    relaynet("run", "--resume", "run")
    resumed = read_run("run")
    assert ledger(resumed) == (129, [7, 7])  # as d77fcb0 gave, without the interruption
    assert list(resumed.log(1)) == list(simulate(resumed.scenario).log(1))
    (audited,) = json.loads(relaynet("audit", "run", "--json").stdout)["relays"]
    assert audited["alternatives"]["primal-dual"] == 129


def test_a_replay_of_format_2_counts_each_packet_once_and_says_so():
    stored("format-2-interrupted")
    replay = simulate(load_scenario("run", {"paced": False}))
    assert ledger(replay)[1] == [2, 3]
    assert "--set traffic.legacy=2" in replay.summary["warnings"][0]
    as_advised = simulate(load_scenario("run", {"paced": False, "traffic.legacy": 2}))
    assert ledger(as_advised) == (129, [7, 7])


@pytest.mark.parametrize(
    ("name", "packets", "size"),  # as d77fcb0 gave
    [
        ("wpan-repeats-secured.pcap", [10, 5], 508),
        ("wpan-bad-fcs.pcap", [4, 4], 584),
        ("wifi-sent-twice.pcap", [6, 2], 446),
        ("wifi-two-hops.pcap", [2, 6], 466),
        ("wifi-encrypted-amsdu.pcap", [4, 0], 187),
        ("wifi-encrypted-fragments.pcap", [9, 9], 804),
        ("any-bond-v1.pcap", [4, 4], 484),
        ("ble-export.csv", [14, 11], 640),
    ],
)
def test_the_reading_of_format_2_is_kept(name, packets, size):
    traffic = {"kind": Path(name).suffix[1:], "file": name, "legacy": 2}
    scenario = build_scenario({"traffic": traffic}, STORED.parent / "inputs" / "radios")
    left, right = sources.trace_of(scenario).sizes
    assert ([len(left), len(right)], sum(left + right)) == (packets, size)


@pytest.mark.parametrize(
    "name", ["wpan-page-1.pcap", "lowpan-ethertype.pcap", "wifi-unflagged-pad.pcap"]
)
def test_what_format_2_could_not_read_stays_out_of_its_runs(name):
    traffic = {"kind": "pcap", "file": name, "legacy": 2}
    with pytest.raises(InputError, match="no IP packets"):
        build_scenario({"traffic": traffic}, STORED.parent / "inputs" / "radios")


@pytest.mark.slow
def test_a_run_of_format_3_resumes_with_its_own_reading():
    assert stored("format-3-interrupted").status == "interrupted"
    relaynet("run", "--resume", "run")
    assert ledger(read_run("run")) == (338, [21, 15])  # as 038f964 gave, without the interruption


@pytest.mark.slow
def test_a_replay_of_format_3_counts_each_packet_once_and_says_so():
    stored("format-3-interrupted")
    replay = simulate(load_scenario("run", {"paced": False}))
    assert ledger(replay)[1] == [7, 5]
    assert "--set traffic.legacy=3" in replay.summary["warnings"][0]
    as_advised = simulate(load_scenario("run", {"paced": False, "traffic.legacy": 3}))
    assert ledger(as_advised) == (338, [21, 15])


@pytest.mark.parametrize(
    ("name", "packets"),  # as 038f964 gave
    [
        ("fragments.txt", [20, 0]),
        ("radios/any-router-v2.pcap", [10, 14]),
        ("radios/any-router-three-legs-v1.pcap", [15, 21]),
        ("radios/wpan-bad-fcs.pcap", [3, 3]),
        ("radios/wifi-two-hops.pcap", [1, 3]),
    ],
)
def test_the_reading_of_format_3_is_kept(name, packets):
    scenario = load_scenario(STORED.parent / "inputs" / name, {"traffic.legacy": 3})
    assert [len(flow) for flow in sources.trace_of(scenario).sizes] == packets
