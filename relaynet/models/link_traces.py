"""Files that say when a link is ON. Both kinds loop."""

import math
import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import count, repeat
from pathlib import Path

from relaynet.errors import InputError
from relaynet.models.files import read_text


def read_mahimahi(path: Path) -> list[int]:
    """The milliseconds at which the link can deliver a packet."""
    times: list[int] = []
    for number, line in _lines(path):
        if not re.fullmatch(r"[0-9]{1,15}", line):
            raise InputError(f"{path}, line {number}: {line[:20]!r} is not a time in whole ms")
        if times and int(line) < times[-1]:
            raise InputError(f"{path}, line {number}: a Mahimahi trace's times cannot go back")
        times.append(int(line))
    if not any(times):
        raise InputError(f"{path}: a Mahimahi trace must last at least 1 ms")
    return times


def idle_slots(times: list[int], slot_ms: float) -> Iterator[bool]:
    """For slots 1, 2, and so on, whether the trace has no delivery in it."""
    per_ms = 1 / Fraction(str(slot_ms))  # exact, so that no time slips into the wrong slot
    done = 0
    for start in count(step=times[-1]):
        for time in times:
            slot = math.floor((start + time) * per_ms) + 1
            if slot > done:
                yield from repeat(True, slot - done - 1)
                yield False
                done = slot


def read_bits(path: Path) -> str:
    """One character a slot: 1 for ON and 0 for OFF."""
    rows = []
    for number, line in _lines(path):
        rows.append(re.sub(r"[\s,;]", "", line))
        if stray := re.search("[^01]", rows[-1]):
            raise InputError(f"{path}, line {number}: expected 0 or 1, found {stray[0]!r}")
    if not any(rows):
        raise InputError(f"{path} has no 0s or 1s")
    return "".join(rows)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if content := line.partition("#")[0].strip():
            yield number, content
