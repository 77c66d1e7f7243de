"""Compressed files, known by their first bytes and unpacked only up to a limit."""

import io
import re
import sys
from importlib import import_module
from pathlib import Path
from typing import Final, NamedTuple

from relaynet.errors import InputError

_ZSTD: Final = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
# name: (first bytes, the module whose `open` reads it). pzstd begins with a skippable frame.
_FORMATS: Final = {
    "gzip": (rb"\x1f\x8b", "gzip"),
    "zstd": (rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18", _ZSTD),
    "lz4": (rb"\x04\x22\x4d\x18", "lz4.frame"),
    "xz": (rb"\xfd7zXZ\x00", "lzma"),
    "bzip2": (rb"BZh[1-9]1AY&SY", "bz2"),
}
_PIECE: Final = 2**16


class Unpacked(NamedTuple):
    data: bytes
    is_cut_off: bool


def compression_of(data: bytes) -> str | None:
    return next((name for name, (magic, _) in _FORMATS.items() if re.match(magic, data)), None)


def unpack(path: Path, data: bytes, enough: int) -> Unpacked:
    """The plain contents of the file at `path`. It stops once it has more than `enough` bytes."""
    name = compression_of(data)
    if name is None:
        return Unpacked(data, is_cut_off=False)
    module, plain = import_module(_FORMATS[name][1]), io.BytesIO()
    try:
        with module.open(io.BytesIO(data)) as file:
            while plain.tell() <= enough and (piece := file.read1(_PIECE)):
                plain.write(piece)
    except EOFError:
        return Unpacked(plain.getvalue(), is_cut_off=True)
    except Exception as error:  # Each library has errors of its own, with no common base.
        raise InputError(f"{path} is a damaged {name} file: {error}") from None
    return Unpacked(plain.getvalue(), is_cut_off=False)
