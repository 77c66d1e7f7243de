import random
from array import array
from contextlib import suppress
from pathlib import Path

import pytest

from relaynet.errors import InputError
from relaynet.readers.csv_trace import read_csv_trace
from relaynet.readers.trace import Trace

COUNTS = "slot,left,right\n1,1,0\n3,2,4\n"
TIMES = "time,flow,size\n0,left,10\n0.29,right,0\n0.295,right,65535\n"


def read(text, slot_ms=10):
    Path("t.csv").write_bytes(text.encode() if isinstance(text, str) else text)
    return read_csv_trace(Path("t.csv"), slot_ms)


@pytest.mark.parametrize(
    "text",
    [
        COUNTS,
        *(COUNTS.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        *(COUNTS.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n", " \n,,\n")),
        *(COUNTS.replace(",", mark) for mark in (";", "\t", " , ", "|", "   ")),
        COUNTS.upper().rstrip(),
        "Arrivals by slot, left and right\n\n" + COUNTS,
        "192.0.2.1 to 192.0.2.2\n" + COUNTS,
        "sep=;\nslot;left;right\n1;1,00;0\n3;2;4\n",
        "# slot,left,right\n1.000000e+00,1.0,0\n# a note\n3,2,4\n",
        ",slot,left,right\n0,1,1,0\n1,3,2,4\n",
        '"right","slot","left"\n"4","3","2"\n"","1","1"\n',
        "slot,left,right\n3,1,4\n1,1,0\n3,1,0\n9,0,0\n",
    ],
)
def test_counts_as_people_save_them(text):
    assert read(text) == Trace(({1: 1, 3: 2}, {3: 4}))


@pytest.mark.parametrize(
    "text",
    [
        TIMES,
        TIMES.replace(",", ";").replace(".", ","),
        TIMES.replace(",", "\t").replace(".", ","),
        TIMES.replace(",", ";"),
        "Size,Flow,Time\n65535,Right,2.95e-1\n0,RIGHT,.29\n10,left,0.0\n",
    ],
)
def test_times_are_exact_and_order_the_packets(text):
    times = array("q", [0]), array("q", [290_000, 295_000])
    assert read(text) == Trace(({1: 1}, {30: 2}), ([10], [0, 65535]), times=times)


def test_a_fractional_slot_length_is_exact():
    assert read("time,flow,size\n0.0003,left,1\n", slot_ms=0.1).counts[0] == {4: 1}


def test_recorded_arrivals_read_back_in_the_order_of_their_rows():
    trace = read("slot,flow,size\n2,left,9\n2,left,0\n2,left,5\n1,right,7\n")
    assert trace == Trace(({2: 3}, {1: 1}), ([9, 0, 5], [7]))
    assert read("slot,flow,size\n") == Trace(({}, {}), ([], []))


def test_another_column_is_reported():
    trace = read('slot,left,right,note\n1,1,0,"a,\nb"\n')
    assert trace == Trace(({1: 1}, {}), warnings=("t.csv: the column 'note' is not used",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "is empty"),
        ("1,1,0\n" + COUNTS, "line 1: expected the header"),
        ("Title\nslot,left,rigth\n1,1,0\n", "line 2: expected the header .* 'slot,left,rigth'"),
        ("slot,left,left,right\n", "two columns named left"),
        ("slot,time,flow,size\n", "keep only the columns"),
        (COUNTS + "0,1,1\n", "line 4: slots count from 1"),
        (COUNTS + "#DIV/0!,1,1\n", "line 4: slot must be a plain number"),
        (COUNTS + "4,-1,1\n", "line 4: left must be a plain number"),
        (COUNTS + "4,1,0.5\n", "line 4: right must be a whole number"),
        (COUNTS + "4,1\n", "line 4: the header has 3 cells, and this row 2"),
        (COUNTS + '4,"1,1\n5,1,1\n', "line 4: check the quotes"),
        (COUNTS + "1.000,1,1\n", "line 4: slot 1.000 may have a thousands separator"),
        (COUNTS + "1000000001,1,1\n", "line 4: .* past the limit"),
        (COUNTS + "3,99999,0\n", "line 4: slot 3 has more left packets than the limit"),
        (b"snoop\0\0\0\xe9", "neither text nor a pcap"),
        (b"PK\x03\x04", "workbook"),
        (TIMES + "0,5,left,10\n", "line 5: the header has 3 cells, and this row 4"),
        (TIMES + "nan,left,10\n", "line 5: time must be a plain number"),
        (TIMES + "1,up,10\n", "line 5: flow must be left or right"),
        (TIMES + "1,left,65536\n", "line 5: size 65536 is over the limit"),
        (TIMES + "1700000000,left,1\n", "line 5: .* from the run's start"),
        ("time;flow;size\n0,5;left;1\n1.200;left;1\n", "line 3: .* differ in their decimal mark"),
        ('time,flow,size\n"1,200",left,1\n', "line 2: 1,200 may have a thousands separator"),
    ],
)
def test_refusals_name_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.slow
def test_random_edits_are_read_or_refused():
    rng, readable = random.Random(1), 0
    for _ in range(1500):
        text = list(rng.choice([COUNTS, TIMES]))
        for _ in range(2):
            text[rng.randrange(len(text))] = rng.choice('09e.,;"# \t\n\0-\u0663\u00b2')
        with suppress(InputError):
            readable += bool(read("".join(text)).last_slot)
    assert 0 < readable < 1500


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        (COUNTS.replace("\n", "\n-,packets,packets\n", 1), COUNTS),
        (TIMES.replace("\n", "\n(s),,(bytes)\n", 1), TIMES),
        ("time,flow,size\n[ms],-,[B]\n0,left,10\n290,right,0\n295,right,65535\n", TIMES),
    ],
)
def test_a_row_of_units_is_read_and_obeyed(text, clean):
    assert read(text) == read(clean)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,flow,size\nms,,bytes\n1,left,1\n", "the unit ms is not that of time_s"),
        ("time,flow,size\ns,,bits\n1,left,8\n", "sizes in bytes"),
        ("slot,left,right\nms,packets,packets\n1,1,1\n", "row of units"),
        (TIMES + "ms,,bytes\n", "right under the header"),
    ],
)
def test_units_that_would_be_misread_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
