"""In an export, only one fragment of each datagram has its ports."""

from pathlib import Path

import pytest

from relaynet.readers.csv_trace import read_csv_trace

FRAGMENTS = Path(__file__).parent / "inputs" / "fragments.txt"
FULL = 1514
PORTS, NONE = "1,2", ","


def read(rows, gap=0.001, protocol=""):
    """Each row is a size and its ports. `protocol` is that of the rows without."""
    lines = ["frame.time_epoch,ip.src,ip.dst,udp.srcport,udp.dstport,frame.len,protocol"]
    for n, (size, ports) in enumerate(rows):
        lines.append(f"{n * gap:.4f},a,b,{ports},{size},{protocol * (ports == NONE)}")
    Path("t.csv").write_text("\n".join(lines))
    trace = read_csv_trace(Path("t.csv"), 10)
    return trace.sizes[0], [note for note in trace.warnings if "fragments" in note]


def test_the_export_that_the_docs_describe():
    trace = read_csv_trace(FRAGMENTS, 10)
    assert [len(flow) for flow in trace.sizes] == [30, 10]
    assert "look like IP fragments" in trace.warnings[0]


@pytest.mark.parametrize(
    "datagram",
    [
        [(FULL, NONE), (FULL, NONE), (200, PORTS)],
        [(FULL, PORTS), (FULL, NONE), (200, NONE)],
        [(FULL, NONE), (FULL, PORTS)],
        [(FULL, PORTS), (FULL, NONE)],
    ],
    ids=["reassembled", "not reassembled", "reassembled and all full", "all full"],
)
def test_fragments_join_their_datagram_and_a_ping_does_not(datagram):
    rows = [*datagram, (300, PORTS), *datagram, *datagram]
    sizes, (note,) = read([(98, NONE), *rows])
    assert sizes == [size for size, _ in rows]
    assert note.endswith(f"({3 * len(datagram) - 3})")


def test_a_short_row_after_a_whole_packet_is_no_fragment():
    assert read([(FULL, PORTS)] * 9 + [(98, NONE)]) == ([FULL] * 9, [])


def test_long_rows_that_do_not_fit_stay_apart_with_a_warning():
    sizes, (note,) = read([(FULL, NONE), (200, PORTS), (200, PORTS)] * 3, gap=1)
    assert sizes == [200] * 6
    assert "may be IP fragments" in note


def test_tcp_is_never_taken_for_fragments():
    assert read([(FULL, NONE), (200, PORTS), (200, PORTS)], protocol="TCP") == ([200] * 2, [])
