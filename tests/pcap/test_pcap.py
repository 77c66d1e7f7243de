"""`relaynet pcap`, with Wireshark as the judge of what it writes."""

import gzip
import io
import shutil
from collections import Counter
from pathlib import Path

import pytest
from click.testing import CliRunner

from relaynet import InputError, read_run, simulate
from relaynet.cli.pcap import command
from relaynet.pcap import Capture
from tests.pcap.wireshark import captured, dissect, logged
from tests.report.report_runs import hidden_terminals, run_of, without_logs
from tests.support import contents

RADIOS = {
    "wifi": hidden_terminals("802.11a"),
    "rts": hidden_terminals("802.11a", rts=True),
    "wpan": hidden_terminals("802.15.4"),
}
LOSSIER = {"loss": [{"from": 1, "to": 2, "kind": "bernoulli", "rate": 0.3}]}
WIFI_KINDS = {"0x0020": "data", "0x001d": "ack", "0x001b": "rts", "0x001c": "cts"}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pcap")
    return {name: run_of(keys | LOSSIER, folder / name) for name, keys in RADIOS.items()}


@pytest.fixture
def run(runs):
    return read_run(shutil.copytree(runs["wifi"].path, "run"))


def pcap(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def assert_counts_are_the_summarys(run, data):
    """`data` has the sender and the comment of each DATA frame."""
    summary, comments = run.summary, " ".join(comment for _, comment in data)
    sent = {end["id"]: end["frames"] for end in summary["ends"]}
    sent |= {relay["id"]: relay["coded"] + relay["uncoded"] for relay in run.relays}
    assert Counter(sender for sender, _ in data) == sent
    assert sum(comment.startswith("coded") for _, comment in data) == summary["coded"] > 0
    assert comments.count("collision at node") == summary["collisions"] > 0
    assert comments.count("collision at node") == comments.count(" with ")
    assert comments.count("dropped it") == sum(relay["dropped"] for relay in run.relays)
    for sink, flow in ((3, "left"), (0, "right")):
        new = comments.count(f"by node {sink}") - comments.count(f"by node {sink}, which already")
        assert new == run.flows[flow]["delivered"]
    lost = sum(node["lost"] for node in summary["ends"] + run.relays) - summary["collisions"]
    assert comments.count("lost at node 2") == lost > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wifi", "rts"])
def test_wireshark_reads_802_11a_as_it_was_sent(runs, name):
    run = runs[name]
    fields = "fc.type_subtype", "ra", "ta", "seq", "fc.retry", "duration", "fcs.status"
    radio = "wlan_radio.duration", "wlan_radio.data_rate", "wlan_radio.phy", "wlan_radio.start_tsf"
    frames = dissect(run, *(f"wlan.{field}" for field in fields), *radio, "llc.type")
    data = []
    for frame, (tick, sender, header) in zip(frames, logged(run), strict=True):
        kind = WIFI_KINDS[frame["wlan.fc.type_subtype"]]
        assert (frame["tick"], kind) == (tick, header["kind"])
        assert [float(frame[f]) for f in radio] == [
            header["end"] - tick,
            header["rate"] / 1e6,
            5,  # 802.11a
            tick,
        ]
        assert int(frame["frame.len"]) == 22 + header["size"]
        assert frame["wlan.ra"] == f"02:00:00:00:00:0{header['to']}"
        assert frame["wlan.ta"] == f"02:00:00:00:00:0{sender}" * (kind in ("data", "rts"))
        assert int(frame["wlan.duration"]) == header.get("reserves", 0)
        assert (frame["wlan.fc.retry"] in ("1", "True")) == header.get("retry", False)
        if kind == "data":
            assert int(frame["wlan.seq"]) == header.get("seq", 0)
            assert (frame["llc.type"] == "0x88b6") == (" XOR " in frame["frame.comment"])
            data.append((sender, frame["frame.comment"]))
        else:
            assert frame["wlan.fcs.status"] == "1"  # good
    kinds = {WIFI_KINDS[frame["wlan.fc.type_subtype"]] for frame in frames}
    assert kinds == {"data", "ack"} | ({"rts", "cts"} if name == "rts" else set())
    assert sum(int(f["wlan_radio.duration"]) for f in frames) / 1000 == run.summary["airtime_ms"]
    assert_counts_are_the_summarys(run, data)


@pytest.mark.slow
def test_wireshark_reads_802_15_4_as_it_was_sent(runs):
    run, data = runs["wpan"], []
    fields = "frame_type", "src16", "dst16", "seq_no", "fcs_ok"
    frames = dissect(run, *(f"wpan.{field}" for field in fields))
    for frame, (tick, sender, header) in zip(frames, logged(run), strict=True):
        assert (frame["tick"], int(frame["wpan.seq_no"])) == (tick, header.get("seq", 0) % 256)
        assert int(frame["wpan.frame_type"], 16) == {"data": 1, "ack": 2}[header["kind"]]
        if header["kind"] == "data":
            assert [int(frame[f"wpan.{f}16"], 16) for f in ("src", "dst")] == [sender, header["to"]]
            data.append((sender, frame["frame.comment"]))
        else:
            assert frame["wpan.fcs_ok"] in ("1", "True")
    airtime = sum(32 * (6 + int(frame["frame.len"])) for frame in frames)
    assert airtime / 1000 == run.summary["airtime_ms"]
    assert_counts_are_the_summarys(run, data)


@pytest.mark.slow
def test_one_nodes_capture_has_what_it_sent_and_received_unspoilt(tmp_path):
    run = run_of(hidden_terminals("802.11a", bit_rate=6e6) | {"relays": 4}, tmp_path / "long")
    whole = {(f["tick"], f["frame.comment"]) for f in dissect(run)}
    records = list(run.log(0))
    ticks = [record["tick"] for record in records if "began" in record]
    ticks += [start for r in records for _, start, cause in r.get("heard", ()) if not cause]
    frames = dissect(without_logs(run, [4, 5]), node=0)
    assert [frame["tick"] for frame in frames] == sorted(ticks)
    assert {(frame["tick"], frame["frame.comment"]) for frame in frames} < whole


def test_compressed_logs_give_the_same_capture(run):
    plain = captured(run)
    for log in list(run.path.glob("node-*.jsonl")):
        log.with_suffix(".jsonl.gz").write_bytes(gzip.compress(log.read_bytes()))
        log.unlink()
    assert captured(run) == plain


def test_a_killed_run_gives_the_frames_that_it_logged(run):
    for result in run.path.glob("state/node-*.json"):
        result.unlink()
    log, summary = run.path / "node-1.jsonl", run.path / "summary.json"
    log.write_bytes(log.read_bytes()[:20_000].rstrip())
    summary.write_text(summary.read_text().replace('"complete"', '"incomplete"'))
    with pytest.warns(UserWarning) as warned:
        done, frames = pcap("run"), Counter(header["kind"] for *_, header in logged(run))
    said = " ".join(str(warning.message) for warning in warned)
    assert "ends in half a line" in said and "the logs stop at different times" in said
    assert "did not complete (incomplete)" in done.stderr
    assert done.stdout == f"air.pcapng: {frames['data']} DATA, {frames['ack']} ACK\n"
    assert b"no record at node 1, whose log stops first" in Path("air.pcapng").read_bytes()


def test_a_file_is_replaced_only_by_force(run):
    Path("air.pcapng").write_text("mine")
    Path("link").symlink_to("nowhere")
    for out in ("air.pcapng", "link"):
        with pytest.raises(InputError, match="exists; choose another file"):
            pcap("run", "--out", out)
    assert Path("air.pcapng").read_text() == "mine"
    pcap("run", "--force")
    assert Path("air.pcapng").read_bytes() == captured(run)


def test_a_damaged_log_leaves_no_file_and_harms_none(run):
    log = run.path / "node-2.jsonl"
    log.write_bytes(log.read_bytes()[:-9] + b"damaged!\n")
    Path("air.pcapng").write_text("mine")
    before = contents(".")
    with pytest.raises(InputError, match=r"node-2\.jsonl, line \d+ is damaged"):
        pcap("run", "--force")
    assert contents(".") == before


def test_it_says_why_it_cannot(run):
    simulate({"slots": 5}, "slotted")
    simulate({"slots": 5, "radio": "802.11a"}, "unlogged", logs="none")
    without_logs(run, [2])
    for arguments, reason in (
        (["slotted"], "ran on a slotted medium"),
        (["unlogged"], "was run with --logs none"),
        (["run"], "has no node-2.jsonl; `relaynet collect"),
        (["run", "--node", 4], "there is no node 4; they are 0 to 3"),
    ):
        with pytest.raises(InputError, match=reason):
            pcap(*arguments)
    assert not Path("air.pcapng").exists()


def test_progress_is_told_as_the_frames_are_written(run, monkeypatch):
    monkeypatch.setattr("relaynet.pcap._FRAMES_PER_UPDATE", 10)
    file, steps = io.BytesIO(), []
    Capture(run).write(file, lambda share: steps.append((share, file.tell())))
    assert 0.9 < sum(share for share, _ in steps) <= 1
    assert len({written for _, written in steps}) == len(steps) > 10
