"""Input from a pipe, which can be read only once and by only this process.

It is copied to a temporary file, which then serves every reader and every worker.
"""

import atexit
import os
import re
import shutil
import stat
import tempfile
from pathlib import Path
from typing import Final

from relaynet.errors import InputError, describe
from relaynet.limits import MAX_FILE_BYTES

_STDIN: Final = Path("/dev/stdin")
# Even where such a name leads to a regular file, it means another one in each process.
_DESCRIPTOR: Final = re.compile(r"/dev/std(in|out)|/(dev|proc/self)/fd/\d+")

_copies: dict[tuple[Path, int, int], Path] = {}  # by the pipe's name, device and inode


def locate(name: str | Path, folder: Path) -> Path:
    """The file that a scenario in `folder` means by this name."""
    return readable(_in_folder(name, folder))


def readable(path: Path) -> Path:
    """The file itself, or its copy if it is a pipe. "-" is standard input."""
    if str(path) == "-":
        path = _STDIN
    try:
        status = path.stat()
    except (OSError, ValueError):  # Its reader will say what is wrong.
        return path
    if not (stat.S_ISFIFO(status.st_mode) or is_descriptor(path)):
        return path
    key = path.absolute(), status.st_dev, status.st_ino
    if key not in _copies:
        _copies[key] = _copy(path)
    return _copies[key]


def copy_of(name: str, folder: Path) -> Path | None:
    """As `locate`, but only if the name is of a pipe that has been read, or of its copy."""
    path = _in_folder(name, folder)
    named = _STDIN if str(path) == "-" else path.absolute()
    found = (copy for (pipe, *_), copy in reversed(_copies.items()) if named in (pipe, copy))
    return next(found, None)


def is_descriptor(path: Path) -> bool:
    return bool(_DESCRIPTOR.fullmatch(str(path)))


def is_copy(file: Path) -> bool:
    """Whether the file is the copy of a pipe, and so is gone when this process ends."""
    return file in _copies.values()


def _in_folder(name: str | Path, folder: Path) -> Path:
    if name == "-":
        return Path(name)
    # Unlike Path.expanduser, this leaves alone a ~name that is no user's.
    path = folder / os.path.expanduser(name)  # noqa: PTH111
    return path.absolute() if str(path) == "-" else path  # That was ./-, a file.


def _copy(pipe: Path) -> Path:
    label = "standard input" if pipe == _STDIN else str(pipe)
    try:
        # Standard input may be a socket, which cannot be opened by name.
        with open(0 if pipe == _STDIN else pipe, "rb", closefd=pipe != _STDIN) as file:
            if file.isatty():
                raise InputError(f"{label} is a terminal; pipe a file into it, or name one")
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None
    if not data:
        raise InputError(f"nothing came from {label}")
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{label} is over the limit of {MAX_FILE_BYTES // 2**20} MiB")
    folder = Path(tempfile.mkdtemp(prefix="relaynet-pipe-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    copy = folder / (f"fd-{pipe.name}" if pipe.name.isdecimal() else pipe.name)
    copy.write_bytes(data)
    return copy
