"""What a live end node has taken in and given out since its checkpoint."""

from pathlib import Path

import msgpack

from relaynet.errors import InputError
from relaynet.rundir.disk import FORMAT, AppendFile, check_format, replace_file


class Journal:
    """The journal of one end node. Opening it changes nothing on disk."""

    def __init__(self, path: Path) -> None:
        self.admitted: dict[int, list[bytes]] = {}  # by slot
        # The first that may still go out. A radio can deliver out of order, so it goes by the tick.
        self.emitted = 0  # a sequence number
        self.emitted_tick = 0
        self.format = 0  # of the file as it was found, if there was one
        self._path = path
        self._file: AppendFile | None = None
        try:
            self._read()
        except (AttributeError, KeyError, TypeError, ValueError, msgpack.UnpackException):
            raise InputError(f"cannot resume: {path} is damaged") from None

    def note_admitted(self, slot: int, packets: list[bytes]) -> None:
        self._append({"slot": slot, "packets": packets})
        self.admitted[slot] = packets

    def note_emitted(self, emitted: int) -> None:
        self._append({"emitted": emitted})
        self.emitted = emitted

    def note_emitted_tick(self, tick: int) -> None:
        self._append({"tick": tick})
        self.emitted_tick = tick

    def forget_through(self, slot: int) -> None:
        self.admitted = {later: kept for later, kept in self.admitted.items() if later > slot}
        self._rewrite()

    def replace(self, admitted: dict[int, list[bytes]]) -> None:
        self.admitted = admitted
        self._rewrite(durable=True)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _append(self, entry: dict[str, object]) -> None:
        file = self._file or self._rewrite()
        file.write(msgpack.packb(entry))
        file.flush()

    def _read(self) -> None:
        if not self._path.exists():
            return
        with self._path.open("rb") as file:
            # The unpacker stops at a torn last entry.
            entries = msgpack.Unpacker(file, max_buffer_size=0)
            head = check_format(next(entries, None), self._path)
            self.format = int(head["format"])
            self.emitted, self.emitted_tick = head["emitted"], head.get("tick", 0)
            for entry in entries:
                self.emitted = entry.get("emitted", self.emitted)
                self.emitted_tick = entry.get("tick", self.emitted_tick)
                if "slot" in entry:
                    self.admitted[entry["slot"]] = entry["packets"]

    def _rewrite(self, durable: bool = False) -> AppendFile:
        self.close()
        head = {"format": FORMAT, "emitted": self.emitted, "tick": self.emitted_tick}
        entries: list[object] = [head]
        entries += ({"slot": slot, "packets": kept} for slot, kept in self.admitted.items())
        data = b"".join(map(msgpack.packb, entries))
        replace_file(self._path, data, durable)
        self._file = AppendFile(self._path, keep=len(data))
        return self._file
