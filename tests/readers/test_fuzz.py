import gzip
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import lz4.frame
import pytest

from tests.readers.captures import pcap
from tests.support import ROOT

pytestmark = pytest.mark.slow

zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True)
    return done.stdout, done.stderr


def test_damaged_files_are_read_or_refused():
    outcomes, errors = python("-m", "tests.readers.fuzz", "1", "1000")
    assert not errors
    assert len(outcomes.splitlines()) == 4 * 2  # Each parser both read some and refused some.


@pytest.mark.parametrize("library", [gzip, zstd, lz4.frame], ids=lambda m: m.__name__)
@pytest.mark.parametrize(
    ("parser", "start"),
    [("read_as_capture", pcap([])), ("read_bits", b"1\n")],
    ids=["pcap", "text"],
)
def test_a_compression_bomb_is_refused_within_the_caps(library, parser, start):
    bomb = Path("bomb").absolute()
    bomb.write_bytes(library.compress(start) + library.compress(b"0" * 2**22) * 1024)  # 4 GiB
    code = f"from tests.readers.fuzz import *; cap(60); {parser}(Path({str(bomb)!r}))"
    assert "unpacks to over" in python("-c", code)[1].splitlines()[-1]
