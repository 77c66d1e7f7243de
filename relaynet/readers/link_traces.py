"""Files that say when a link is ON. Both kinds loop."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from relaynet.errors import InputError
from relaynet.readers.files import read_text
from relaynet.readers.trace import SlotClock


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
    clock = SlotClock(slot_ms, ticks_per_second=1000)
    return (clock.slot(_next_delivery(times, clock.first_tick(slot))) > slot for slot in count(1))


def _next_delivery(times: list[int], now: int) -> int:
    """The trace starts again at its last time, which still belongs to the lap that it ends."""
    lap_start = max(now - 1, 0) // times[-1] * times[-1]
    return lap_start + times[bisect_left(times, now - lap_start)]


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
