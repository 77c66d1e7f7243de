"""What a radio's earlier frames tell about its later ones."""

import binascii
import zlib
from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Final, Literal

from relaynet.readers.capture_files import NANOSECONDS

Ends = tuple[bytes, bytes]  # the addresses of a sender and a receiver
# What ends an 802.15.4 frame: its CRC, or the status with which TI's radios replace that.
Trailer = Literal["crc", "status"]

_REVERSED_BITS: Final = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class RecentFrames:
    """Sequence numbers come round again, so only a recent frame can be the first of a repeat."""

    def __init__(self, seconds: int, frames: int) -> None:
        self._longest, self._most = seconds * NANOSECONDS, frames
        self._heard: dict[bytes, dict[Hashable, tuple[int, bytes]]] = defaultdict(dict)

    def swap(self, counter: bytes, sequence: Hashable, time: int, body: bytes) -> bytes | None:
        """Note a frame, and return the body of the last one to which `counter` gave its number."""
        heard = self._heard[counter]
        before = heard.pop(sequence, None)
        heard[sequence] = time, body
        if len(heard) > self._most:
            del heard[next(iter(heard))]
        return before[1] if before and abs(time - before[0]) <= self._longest else None


class Trailers:
    """Finds out whether a sniffer's 802.15.4 frames end in something that shows damage.

    No header says so reliably: a simulator may write zeros, and a radio its signal strength.
    """

    def __init__(self, known: dict[Hashable, Trailer]) -> None:
        self._known = known  # for each sniffer, from an earlier pass over the file
        self._passed: dict[Hashable, Counter[str]] = defaultdict(Counter)

    def is_damaged(self, sniffer: Hashable, frame: bytes, size: int) -> bool:
        """`frame` ends in a trailer of `size` bytes."""
        if not any(frame[-size:]):  # Nobody computed it.
            return False
        passes = {"crc": _has_good_crc(frame, size), "status": size == 2 and frame[-1] >= 0x80}
        self._passed[sniffer].update(["all", *(kind for kind in passes if passes[kind])])
        return sniffer in self._known and not passes[self._known[sniffer]]

    def showing_damage(self) -> dict[Hashable, Trailer]:
        """The sniffers that heard damaged frames, and how those are told."""
        found: dict[Hashable, Trailer] = {}
        for sniffer, passed in self._passed.items():
            # Other bytes pass for a CRC once in 65,536 times, and for a good status once in two.
            kind: Trailer = "crc" if passed["crc"] >= passed["all"] / 20 else "status"
            if passed[kind] < passed["all"] and (
                kind == "crc" or passed[kind] > passed["all"] * 0.75
            ):
                found[sniffer] = kind
        return found


def _has_good_crc(frame: bytes, size: int) -> bool:
    if size == 2:  # crc_hqx has the same polynomial, and takes each byte from the other end.
        return not binascii.crc_hqx(frame.translate(_REVERSED_BITS), 0)
    return ends_with_crc32(frame)


def ends_with_crc32(frame: bytes) -> bool:
    return zlib.crc32(frame[:-4]) == int.from_bytes(frame[-4:], "little")


class Air:
    """All the frames of a file share one."""

    def __init__(self, trailers: dict[Hashable, Trailer]) -> None:
        self.wifi = RecentFrames(seconds=1, frames=1024)  # the largest block acknowledgement
        self.wpan = RecentFrames(seconds=10, frames=32)  # TSCH may repeat a frame seconds later.
        self.trailers = Trailers(trailers)
        self._ends: dict[Ends, Counter[Ends]] = defaultdict(Counter)

    def note_ends(self, hop: Ends, ends: Ends) -> None:
        """A frame on this hop was on its way between these ends."""
        self._ends[hop][ends] += 1

    def usual_ends(self, hop: Ends) -> Ends:
        """The ends between which most frames cross this hop, in either direction."""
        back = Counter({(b, a): n for (a, b), n in self._ends[hop[1], hop[0]].items()})
        both = self._ends[hop] + back
        return max(both, key=both.__getitem__, default=hop)
