"""The list of what relaynet has written in a directory. Nothing else may be replaced or deleted.

The list only grows, and a file is listed before it is written. So the list stays true through a
kill, and while several nodes write at once.
"""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from relaynet.errors import InputError
from relaynet.rundir.disk import replace_file, writing
from relaynet.scenario.storing import file_digest


@dataclass(frozen=True)
class Manifest:
    folder: Path
    path: Path

    def write(self, file: Path, data: bytes, durable: bool = False) -> None:
        self.add(file, data)
        replace_file(file, data, durable)

    def add(self, file: Path, data: bytes) -> None:
        entry = json.dumps([str(file.relative_to(self.folder)), hashlib.sha256(data).hexdigest()])
        # The newline comes first, to close any entry that a full disk cut short.
        with writing(self.path), self.path.open("ab") as manifest:
            manifest.write(f"\n{entry}".encode())

    def unchanged(self, files: Iterable[Path]) -> set[Path]:
        """Those of `files` that are as relaynet wrote them."""
        digests = {file: file_digest(file) for file in files if is_plain_file(file)}
        return {file for file, _ in self._entries() & digests.items()}

    def files(self) -> set[Path]:
        return {file for file, _ in self._entries()}

    def _entries(self) -> set[tuple[Path, str]]:
        entries = set()
        for line in self.path.read_bytes().splitlines() if self.path.is_file() else ():
            with suppress(ValueError, TypeError):
                name, digest = json.loads(line)
                if not (Path(name).is_absolute() or ".." in Path(name).parts):
                    entries.add((self.folder / name, digest))
        return entries


def is_plain_file(path: Path) -> bool:
    """Whether this is a regular file and not a link. relaynet makes no links."""
    return path.is_file() and not path.is_symlink()


def is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def not_ours(file: Path) -> InputError:
    return InputError(
        f"this would overwrite {file}, which may be your own work; "
        "move that file, or use another directory"
    )
