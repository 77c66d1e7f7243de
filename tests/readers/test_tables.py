"""Exports of Wireshark and tshark, and the ways to write a time."""

from pathlib import Path

import pytest

from relaynet.errors import InputError
from relaynet.readers.csv_trace import read_csv_trace

COUNTS = ({1: 1, 30: 1}, {1: 1})
ROWS = [("left", 100), ("right", 200), ("left", 300)]


def read(text, **options):
    Path("t").write_text(text)
    return read_csv_trace(Path("t"), 10, **options)


def timed(name, times):
    rows = (f"{t};{flow};{size}\n" for t, (flow, size) in zip(times, ROWS, strict=True))
    return f"{name};flow;size\n" + "".join(rows)


@pytest.mark.parametrize(
    ("name", "times"),
    [
        *((name, (0, 9.99, 290)) for name in ("time_ms", "Time (ms)", "time [ms]", "TIME/ms")),
        ("time_us", (0, 9999, 290000)),
        ("Time (s)", (0, 0.005, 0.29)),
        ("time", ("1000000000.004", "1000000000.013999999", "1000000000.294")),
        ("timestamp_ms", (1790000000004, 1790000000013, 1790000000294)),
        (
            "time",
            ("2026-12-31T23:59:59.9Z", "2027-01-01T05:29:59.909+0530", "2027-01-01T00:00:00.19Z"),
        ),
        (
            "time",
            ("2026-01-01 10:00:00.000000001", "2026-01-01 10:00:00,01", "2026-01-01 10:00:00.3"),
        ),
        ("time", ("10:00:00", "10:00:00.009", "10:00:00.29")),
    ],
)
def test_times_in_any_unit_or_as_dates(name, times):
    trace = read(timed(name, times))
    assert (trace.counts, trace.sizes, trace.warnings) == (COUNTS, ([100, 300], [200]), ())


def test_dates_count_from_the_earliest_row_and_not_the_first():
    assert read(timed("time", (1700000001, 1700000000, 1700000000))).counts[0] == {1: 1, 101: 1}


@pytest.mark.parametrize(
    ("name", "times", "warning"),
    [
        ("time", (0, 12, 15), "time_ms"),
        ("time", (0, 12.5, 25.1), "time_ms"),
        ("time", (1790000000000, 1790000000001, 1790000000002), "time_ms"),
        ("time", (300, 300.1, 300.2), "first packet"),
        ("time_ms", (300000, 300001, 300002), "first packet"),
        ("time_s", (0, 12, 15), None),
        ("time", (0.5, 1, 2), None),
    ],
)
def test_doubtful_times_get_a_warning(name, times, warning):
    found = read(timed(name, times)).warnings
    assert [warning in note for note in found] == ([True] if warning else [])


FIELDS = """\
frame.time_epoch|ip.src|ip.dst|ipv6.src|ipv6.dst|udp.srcport|udp.dstport|frame.len
1700000000.000|10.0.0.1|10.0.0.2|||53|53|60
1700000001.004|10.0.0.2|10.0.0.1|||9|7|100
1700000001.005|||||||42
1700000001.013|1.1.1.1,10.0.0.1|2.2.2.2,10.0.0.2|||5555,7|4789,9|200
1700000001.014|10.0.0.1,10.0.0.2|10.0.0.2,10.0.0.1|||9|7|128
1700000001.015|||::1|::2|9|7|80
1700000001.294|10.0.0.2|10.0.0.1|||9|7|300
""".replace("|", "\t")
WIRESHARK = """\
"No.","Time","Source","Destination","Protocol","Length","Info"
"1","2026-09-25 17:35:59,000000","ap","Broadcast","802.11","90","Beacon frame, SN=1"
"2","2026-09-25 17:35:59,004000","b.example","a.example","HTTP","100","GET \\"x\\", \\"y\\""
"3","2026-09-25 17:35:59,013000","a.example","b.example","TCP","200","80 → 9 ""z"" ok"
"4","2026-09-25 17:35:59,100000","ap","Broadcast","802.11","90","Beacon frame, SN=2"
"5","2026-09-25 17:35:59,200000","ap","Broadcast","802.11","90","Beacon frame, SN=3"
"6","2026-09-25 17:35:59,294000","b.example","a.example","TCP","300",""
"""


@pytest.mark.parametrize("text", [FIELDS, 'Running as user "root"\n' + FIELDS, WIRESHARK])
def test_an_export_gives_its_busiest_conversation(text):
    trace = read(text)
    assert (trace.counts, trace.sizes) == (COUNTS, ([100, 300], [200]))


def test_another_conversation_of_an_export_is_chosen_by_rank():
    assert read(FIELDS, conversation=2).sizes == ([60], [])


GAPS = "No.,Time,Source,Destination,Length\n" + "".join(
    f"{n},0.{n * 7 % 5},a,b,9\n" for n in range(20)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FIELDS.partition("\n")[2], "header=y"),
        ("0.0\t\t\t60\n0.1\t::1\t::2\t60\n", "header=y"),
        (FIELDS.replace("frame.len", "frame.number"), "also needs a length"),
        (FIELDS.replace("\t", ","), "line 5: .* -E quote=d"),
        (FIELDS.replace("1700000001.004", "Sep 25, 2026 17:35:59.9 CEST"), "frame.time_epoch"),
        (FIELDS.partition("\n")[0], "no packets"),
        (GAPS, "gap between packets"),
        (timed("time", ("2026-01-01T10:00:00Z", "2026-01-01T10:00:01", 0)), "without a time zone"),
        (timed("time", ("23:59:59", "00:00:01", 0)), "add the dates"),
        (timed("time", ("01/02/2026 10:00", 0, 0)), "a date such as"),
        (timed("time", (0, 1, "Total")), "row of totals"),
        ("time_ms,time_us,flow,size\n", "keep only"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
