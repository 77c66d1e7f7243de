"""Writing files so that a kill or a full disk never leaves half of one."""

import fcntl
import gzip
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Final

from relaynet.errors import InputError, RunError, describe

FORMAT: Final = 4  # of every file that is stored
_READABLE: Final = (1, 2, 3, FORMAT)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None


def replace_file(path: Path, data: bytes, durable: bool = False) -> None:
    """With `durable`, the new contents also survive a power cut."""
    with replacing(path, durable) as file:
        file.write(data)


@contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` only if the block ends without an error."""
    # The scratch file is not named by process id, because nodes in different containers can have
    # the same id and share the directory.
    scratch = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
    with writing(path):
        try:
            with scratch.open("wb") as file:
                yield file
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
        if durable:
            _sync_directory(path.parent)


def check_is_writable(path: Path) -> None:
    """For the FILE of an --out flag, before any long work."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no directory {path.parent}")
    except OSError as error:
        raise InputError(f"cannot write {describe(error)}") from None
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write in {path.parent}; choose another place with --out")


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps({"format": FORMAT} | content, indent=2)
    replace_file(path, f"{text}\n".encode(), durable=True)


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return check_format(content, path)


def check_format(content: object, path: Path) -> dict[str, Any]:
    if not isinstance(content, dict) or "format" not in content:
        raise InputError(f"{path} was not written by relaynet")
    if (found := content["format"]) not in _READABLE:
        raise InputError(f"{path} has format {found}; this relaynet reads up to {FORMAT}")
    return content


@contextmanager
def locked(path: Path, complaint: str, patience: float = 0) -> Iterator[None]:
    """Hold a lock that dies with the process, or raise `complaint` if another process keeps it."""
    with writing(path):
        file = path.open("ab")
    with file:
        deadline = time.monotonic() + patience
        while not _try_lock(file):
            if time.monotonic() >= deadline:
                raise InputError(complaint)
            time.sleep(0.05)
        yield


def _try_lock(file: BinaryIO) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class AppendFile:
    """A file that only grows, and that a restarted node cuts back to its checkpoint.

    Pieces are written whole, so a reader sees no half line unless the disk fills or a kill lands
    inside the write. The file is not touched before the first flush.
    """

    _BUFFER = 2**16

    def __init__(self, path: Path, keep: int = 0) -> None:
        self.path = path
        self.size = self._keep = keep
        self._pending = bytearray()
        self._file: BinaryIO | None = None
        if keep and not (path.exists() and path.stat().st_size >= keep):
            raise InputError(f"cannot resume: {path} is shorter than when it was last saved")

    def write(self, piece: bytes) -> None:
        self._pending += piece
        self.size += len(piece)
        if len(self._pending) >= self._BUFFER:
            self.flush()

    def flush(self) -> None:
        with writing(self.path):
            if self._file is None:
                self.path.parent.mkdir(exist_ok=True)
                self._file = self.path.open("ab", buffering=0)
                if self._file.tell() > self._keep:
                    self._file.truncate(self._keep)
            while self._pending:
                del self._pending[: self._file.write(self._pending)]

    def sync(self) -> None:
        """Wait for what was flushed to reach the disk. Another thread may call this."""
        assert self._file
        with writing(self.path):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        try:
            if self._pending:
                self.flush()
        finally:
            if self._file:
                self._file.close()


class GzipAppendFile(AppendFile):
    """Each flush ends a gzip member, so that the file can be cut back to any of them."""

    _BUFFER = 2**18

    def __init__(self, path: Path, keep: int = 0) -> None:
        super().__init__(path, keep)
        self._plain = bytearray()

    def write(self, piece: bytes) -> None:
        self._plain += piece
        if len(self._plain) >= self._BUFFER:
            self.flush()

    def flush(self) -> None:
        # An empty file is not valid gzip, so always write one member.
        if self._plain or not self.size:
            member = gzip.compress(self._plain, compresslevel=3, mtime=0)
            self._plain.clear()
            super().write(member)
        super().flush()

    def close(self) -> None:
        try:
            if self._plain:
                self.flush()
        finally:
            super().close()


def _sync_directory(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
