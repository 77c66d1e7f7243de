import csv
import io

import pytest

from relaynet.rundir.csv_text import to_csv


def read_back(*cells):
    return list(csv.reader(io.StringIO(to_csv([cells]).decode(), newline="")))


@pytest.mark.parametrize("text", ["=1+1.csv", "+a", "-1+2", "@sum", " =1", "\tx", "\rx"])
def test_what_a_spreadsheet_would_run_is_marked_as_text(text):
    assert read_back(text) == [[f"'{text}"]]


@pytest.mark.parametrize("cell", ["a\rb", "a\r\n", 'a,"b"', "é", "a=b", "-1.5", "-1e-07", -3])
def test_anything_else_comes_back_as_it_was(cell):
    assert read_back(cell, 1) == [[str(cell), "1"]]
