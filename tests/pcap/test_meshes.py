"""`relaynet pcap` on a mesh, and with 802.11n's batches."""

from collections import Counter
from itertools import islice

import pytest

from relaynet import InputError, simulate
from tests.pcap.wireshark import captured, dissect, logged

pytestmark = pytest.mark.slow

SPOKES = ["a", "b", "c", "d"]
CROSS = {
    "seconds": 0.15,
    "loss": 0.1,
    "policy": {"name": "timeout", "hold": 3},
    "mesh": {
        "links": [*(["hub", end] for end in SPOKES), *zip(SPOKES, "bcda", strict=True)],
        "overhear": True,
    },
    "flow": [{"route": [a, "hub", b]} for a, b in zip(SPOKES, "cdab", strict=True)],
    "traffic": {"kind": "poisson", "per_second": 600, "payload": 500},
}
QOS_DATA, BLOCK_ACK, ACK = "0x0028", "0x0019", "0x001d"


def in_frames(run, rows):
    """Each logged header, with its rows of the capture."""
    rows = iter(rows)
    frames = [(h, list(islice(rows, len(h.get("subframes", [0]))))) for *_, h in logged(run)]
    assert next(rows, None) is None
    return frames


@pytest.mark.parametrize("standard", ["802.11a", "802.11n", "802.15.4"])
def test_the_comments_tell_each_packets_fate_by_the_nodes_names(standard):
    seconds = 0.02 if standard == "802.15.4" else 0.15
    radio = {"standard": standard, "feedback": "none"}
    run = simulate(CROSS | {"radio": radio, "seconds": seconds}, "run")
    parts = Counter(part for row in dissect(run) for part in row["frame.comment"].split("; "))
    for flow, sink in zip(run.flows.values(), "cdab", strict=True):
        assert parts[f"decoded by node {sink}"] == flow["delivered"] > 0
    for node in run.scenario.node_ids:
        name, log = run.scenario.topology.names[node], list(run.log(node))
        assert parts[f"overheard by node {name}"] == sum(len(r.get("overheard", ())) for r in log)
        lacking = sum(cause == "no copy" for r in log for *_, cause in r.get("lost", ()))
        assert lacking == sum(n for p, n in parts.items() if f"not decoded by node {name}," in p)
    assert any(part.startswith("coded, from node hub") for part in parts)


def test_a_node_is_chosen_by_its_name():
    run = simulate(CROSS | {"radio": "802.11n"}, "run")
    fields = "wlan.seq", "wlan.ba.bm"
    whole, near = (
        {tuple(map(row.get, ("tick", "frame.comment", *fields))) for row in rows}
        for rows in (dissect(run, *fields), dissect(run, *fields, node="a"))
    )
    assert near < whole
    assert any("from node b" in comment for _, comment, *_ in near)
    assert not any("from node c" in comment for _, comment, *_ in near)
    with pytest.raises(InputError, match=r"--node: .*hub"):
        captured(run, "hubb")


@pytest.mark.parametrize("radio", [{"mcs": 0}, {"mcs": 7}, {"mcs": 12, "rts": True}])
def test_wireshark_reads_aggregates_and_agrees_on_their_airtime(radio):
    run = simulate(CROSS | {"radio": {"standard": "802.11n", **radio}}, "run")
    times = "wlan_radio.duration", "wlan_radio.aggregate.duration"
    ampdu = "radiotap.ampdu.reference", "radiotap.ampdu.flags.last"
    rows = dissect(run, *times, *ampdu, "radiotap.length", "wlan_radio.data_rate")
    references = []
    for header, own in in_frames(run, rows):
        sizes = [int(row["frame.len"]) - int(row["radiotap.length"]) for row in own]
        assert sizes == header.get("subframes", [header["size"]])
        assert {float(row["wlan_radio.data_rate"]) for row in own} == {header["rate"] / 1e6}
        ticks = header["end"] - own[0]["tick"]
        if len(own) == 1:
            assert int(own[0]["wlan_radio.duration"]) == ticks
            continue
        # Wireshark leaves out the first delimiter, whose 32 bits may fill a symbol or two of 4 us.
        symbols = -(-32 * 250_000 // header["rate"])
        assert 0 <= ticks - int(own[-1]["wlan_radio.aggregate.duration"]) <= 4 * symbols
        is_last = [row["radiotap.ampdu.flags.last"] in ("1", "True") for row in own]
        assert is_last == [False] * (len(own) - 1) + [True]
        references += {row["radiotap.ampdu.reference"] for row in own}
        assert references.count(references[-1]) == 1 == len({row[ampdu[0]] for row in own})
    assert len(references) > 10


def test_a_block_ack_lists_what_came_and_a_retry_keeps_its_number():
    run = simulate(CROSS | {"radio": "802.11n"}, "run")
    fields = "fc.type_subtype", "ta", "ra", "seq", "ba.bm", "fixed.ssc.sequence", "fcs.status"
    last_sent, packets, with_gaps = {}, {}, 0
    for header, own in in_frames(run, dissect(run, *(f"wlan.{field}" for field in fields))):
        first, kind = own[0], own[0]["wlan.fc.type_subtype"]
        if kind == QOS_DATA:
            last_sent[first["wlan.ta"]] = [int(row["wlan.seq"]) for row in own]
            for row in own:
                key = row["wlan.ta"], row["wlan.ra"], row["wlan.seq"]
                named = row["frame.comment"].split(": ")[1].split(";")[0]
                assert (key in packets) == header.get("retry", False)
                assert packets.setdefault(key, named) == named
            continue
        sent = last_sent[first["wlan.ra"]]
        assert (kind, first["wlan.fcs.status"]) == (BLOCK_ACK if len(sent) > 1 else ACK, "1")
        if kind == BLOCK_ACK:
            bits = int.from_bytes(bytes.fromhex(first["wlan.ba.bm"]), "little")
            start = int(first["wlan.fixed.ssc.sequence"])
            listed = [start + bit for bit in range(64) if bits >> bit & 1]
            assert listed == [sent[place] for place in header["good"]]
            with_gaps += listed != sent
    assert with_gaps > 5
