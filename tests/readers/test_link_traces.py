import bz2
import gzip
import lzma
from pathlib import Path

import pytest

from relaynet.errors import InputError
from relaynet.readers.link_traces import MILLISECOND, read_bits, read_mahimahi


def saved(text):
    Path("t").write_bytes(text.encode() if isinstance(text, str) else text)
    return Path("t")


@pytest.mark.parametrize(
    "text",
    [
        *("1101", "1,1,0,1", "1, 1\n0\n1\n", "11 01", "1\n\n1 # a note\n0\n1"),
        *("1.0\n1.0\n0.0\n1.0\n", "1,0\n1,0\n0,0\n1,0\n", "1.000e+00\n1\n0.000e+00\n1\n"),
        *("on\n1\n1\n0\n1\n", "link is up\n1\n1\n0\n1\n", '"on"\n"1,0"\n"1,0"\n"0,0"\n"1,0"\n'),
        *("on\n1,0\n1,0\n0,0\n1,0\n", "link up\n1,0\n1,0\n0,0\n1,0\n", "ON\nON\nOFF\nON\n"),
        *(",on\n0,True\n1,True\n2,False\n3,True\n", ",0\n0,1\n1,1\n2,0\n3,1\n"),
        *("slot,on\n2,1\n1,1\n4,1\n3,0\n", "On;Slot;\n1,0;0;\n1,0;1;\n0,0;2;\n1,0;3;\n;;\n"),
        "Run 5, roof\n\n,slot,on,rssi\n0,1,1,-60\n1,2,1,-61\n2,3,0,\n3,4,1,-70\n",
        'A title\n""\non\n1\n1\n0\n1\n',
        "on,rssi\n1,\n1,-61\n0,\n1,-70\n",
        "# slot on\n1 1\n2 1\n3 0\n4 1\n",
        "relev\xe9\n1\n1\n0\n1\n".encode("cp1252"),
        *(pack(b"1\n1\n0\n1\n") for pack in (gzip.compress, bz2.compress, lzma.compress)),
    ],
    ids=lambda text: None if isinstance(text, str) else "bytes",
)
def test_bits_as_people_save_them(text):
    assert read_bits(saved(text)) == "1101"


@pytest.mark.parametrize(
    ("text", "column", "bits"),
    [("1,1\n0,1\n", 1, "10"), ("1 0\n2 1\n", 2, "01"), ("a,B\n1,0\n0,0\n", "b", "00")],
)
def test_the_key_column_settles_it(text, column, bits):
    with pytest.raises(InputError, match="key column"):
        read_bits(saved(text))
    assert read_bits(saved(text), column) == bits


@pytest.mark.parametrize(
    "text",
    [
        *(
            "4\n12.5\n40\n",
            "4e0\n1.25e1\n40.0\n",
            "time (ms)\n4\n12,5\n40\n",
            "ms\n4,0\n12,5\n40,0",
        ),
        *(",t\n0,4\n1,12.5\n2,40\n", "time_s\n0.004\n0.0125\n0.04\n", "A drive, 2016\n4\n12.5\n40"),
    ],
)
def test_mahimahi_as_people_save_it(text):
    assert [time / MILLISECOND for time in read_mahimahi(saved(text))] == [4, 12.5, 40]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_bits, "slot,on\n1,1\n3,0\n", "line 3: expected slot 2"),
        (read_bits, "slot,on\n1,1\n1,0\n", "line 3: expected slot 2"),
        (read_bits, "slot,on\n1,1\n2,\n", "line 3: this row has nothing"),
        (read_bits, "slot,on\n1,\n", "line 2: this row has nothing"),
        (read_bits, "slot;on\n1;\n2;1\n", "line 2: this row has nothing"),
        (read_bits, ",on\n0,\n1,\n", "line 2: this row has nothing"),
        (read_bits, "roof,street\n1,\n0,1\n1,1\n", "several columns"),
        (read_bits, "slot,on\n1,1\n2,11\n", "line 3: expected 0 or 1"),
        (read_bits, "time,on\n0,1\n5,0\n", "each row is one slot"),
        (read_bits, "lost\n1\n0\n", "1 always means ON"),
        (read_bits, 'on\n""\n1\n', "line 2: expected 0 or 1"),
        (read_bits, "on\nabout 1\n1\n", "line 2: expected 0 or 1"),
        (read_bits, "1,,0,1\n", "line 1: a cell is empty"),
        (read_bits, "on\n", "no 0s or 1s"),
        (read_bits, "NaN\n1\n0\n", "line 1: expected 0 or 1"),
        (read_bits, "1\n#N/A\n0\n", "line 2: #N/A"),
        (read_bits, "on\n1\n0.5\n", "line 3: expected 0 or 1"),
        (read_bits, gzip.compress(b"1\n0\n", mtime=0)[:-4], "cut off"),
        (read_mahimahi, "0,4\n1,12\n", "decimal commas or several columns"),
        (read_mahimahi, "time,packets\n1,4\n", "one delivery a row"),
        (read_mahimahi, "999\n1,200\n", "thousands"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))
