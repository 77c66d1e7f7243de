"""Seeded damage to every kind of input, under a cap on memory and CPU time.

    python -m tests.readers.fuzz SEED ROUNDS

It prints how many files each parser read and refused. Anything else that is raised ends it.
"""

import json
import random
import resource
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from relaynet.errors import InputError
from relaynet.readers.capture import read_capture
from relaynet.readers.capture_trace import conversation_trace
from relaynet.readers.csv_trace import read_csv_trace
from relaynet.readers.formats import traffic_kind
from relaynet.readers.link_traces import read_bits, read_mahimahi
from tests.readers.captures import interface, packet, section
from tests.readers.frames import LOWPAN, WRAPPED

MEMORY = 768 * 2**20
FOLDER = Path(__file__).parent / "inputs"
INPUTS = [FOLDER / case["file"] for case in json.loads((FOLDER / "expected.json").read_text())]
INPUTS += [
    FOLDER / "radios" / name for name in json.loads((FOLDER / "radios/expected.json").read_text())
]
FRAMES = [*WRAPPED.values(), *((230, frame) for frame, _ in LOWPAN.values())]
FRAMES += [(195, frame + bytes([200, 233])) for frame, _ in LOWPAN.values()]
PIECES = [
    b"\0",
    b"\xff",
    b"\xff" * 4,
    b"9" * 30,
    b"e999",
    b'""\n',
    *(bytes([c]) for c in b'01,;.:"#\t\n -'),
]


def read_as_capture(path):
    capture = read_capture(path)
    return conversation_trace(capture, 10), conversation_trace(capture, 10, "all")


def read_as_table(path):
    return read_csv_trace(path, 10)


def parser_for(file):
    if file.name.startswith("link"):
        return read_mahimahi if "mahimahi" in file.name else read_bits
    return read_as_table if file.suffix in (".csv", ".txt") else read_as_capture


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(data), rng.choice([100, len(data)])) + 1)
        piece = rng.choice([rng.randbytes(1), rng.choice(PIECES)])
        data[at : at + rng.choice([0, len(piece), len(piece), 7])] = piece
    return bytes(data[: rng.choice([None, None, rng.randrange(len(data) + 1)])])


def damaged_frames(rng):
    """In a sound file, so that each reaches its headers. Each comes twice, as a copy would."""
    link, frame = rng.choice(FRAMES)
    frames = [(damaged(rng, frame), rng.choice([2**18, rng.randrange(200)])) for _ in range(20)]
    blocks = (packet(0, frame, on=on, snap=snap) for frame, snap in frames for on in (0, 1))
    return section() + interface(link) * 2 + b"".join(blocks)


def fuzz(seed, rounds, path):
    rng, outcomes = random.Random(seed), Counter()
    for _ in range(rounds):
        file = rng.choice(INPUTS)
        cases = (
            (parser_for(file), damaged(rng, file.read_bytes())),
            (read_as_capture, damaged_frames(rng)),
        )
        for parser, data in cases:
            path.write_bytes(data)
            try:
                traffic_kind(path)
                parser(path)
                outcomes[parser.__name__, "read"] += 1
            except InputError:
                outcomes[parser.__name__, "refused"] += 1
    return outcomes


def cap(seconds):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))


if __name__ == "__main__":
    seed, rounds = map(int, sys.argv[1:])
    cap(60 + rounds // 20)
    with TemporaryDirectory() as folder:
        for (parser, outcome), files in sorted(fuzz(seed, rounds, Path(folder, "file")).items()):
            print(parser, outcome, files)
