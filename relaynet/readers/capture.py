"""Reads a capture file into conversations."""

from collections import Counter
from pathlib import Path

from relaynet.errors import InputError
from relaynet.readers.capture_files import CaptureFile
from relaynet.readers.conversations import Capture, by_kind
from relaynet.readers.headers.dissect import Dissector
from relaynet.readers.headers.legacy import Format1Dissector
from relaynet.readers.sorter import STRAYS, Sorter


def read_capture(path: Path, legacy: int = 0) -> Capture:
    """With `legacy`, read it as runs of that storage format did."""
    dissector = Format1Dissector() if legacy == 1 else Dissector(is_format_2=legacy == 2)
    capture = _read(path, dissector, legacy)
    # Only the whole file shows whether its 802.15.4 checksums mean anything.
    if legacy not in (1, 2) and (trailers := dissector.air.trailers.showing_damage()):
        dissector = Dissector(trailers=trailers)
        capture = _read(path, dissector, legacy)
    if not capture.conversations:
        causes = [f"{path} has no IP packets to replay", *capture.notes]
        if dissector.skipped:
            causes.append(f"it holds {by_kind(dissector.skipped)}")
        if dissector.unreadable:
            causes.append("if Wireshark reads it, export its packets from there as CSV")
        raise InputError("; ".join(causes))
    return capture


def _read(path: Path, dissector: Dissector, legacy: int) -> Capture:
    file, sorter = CaptureFile(path), Sorter(legacy)
    start = None
    for record in file.records():
        if start is None or record.time < start:
            start = record.time
        for frame in dissector.frames(record):
            sorter.add(frame)
    for frame in dissector.with_ends_inferred():
        sorter.add(frame)
    conversations = sorter.conversations()
    unreadable = dissector.unreadable + Counter({STRAYS: sorter.skipped[STRAYS]})
    commonest = unreadable.most_common(5)
    notes = [f"{kind} are left out ({n:,})" for kind, n in commonest]
    if others := unreadable.total() - sum(n for _, n in commonest):
        notes.append(f"frames of other kinds that cannot be read are left out ({others:,})")
    notes += [f"{doubt} ({n:,})" for doubt, n in dissector.doubts.items()]
    if file.is_cut_off:
        notes.append("the file is cut off, and is used up to its last whole packet")
    skipped = dissector.skipped + dissector.unreadable + sorter.skipped
    return Capture(path, conversations, start or 0, skipped, notes)
