"""The one place that opens users' input files and works out their encoding."""

import codecs
import re
import stat
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from relaynet.errors import InputError, describe
from relaynet.limits import MAX_FILE_BYTES
from relaynet.readers.compression import Unpacked, compression_of, unpack

P = ParamSpec("P")
T = TypeVar("T")
_Reader = Callable[Concatenate[Path, P], T]

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx and ods, xls
PCAPNG_MAGIC = b"\n\r\r\n"
# Big-endian, for microseconds, nanoseconds, and the longer records of old Linux tools.
PCAP_MAGICS = (b"\xa1\xb2\xc3\xd4", b"\xa1\xb2\x3c\x4d", b"\xa1\xb2\xcd\x34")
_START = 2**16
_MOST_UNPACKED_TEXT = 32 * 2**20  # A small file must not unpack to minutes of parsing.
_FENCED = re.compile(r"\s*```\w*(\n.*\n)```\s*", re.DOTALL)


def read_once(most: int) -> Callable[[_Reader[P, T]], _Reader[P, T]]:
    """Make a reader keep its `most` latest results, each until its file changes."""

    def decorate(read: _Reader[P, T]) -> _Reader[P, T]:
        @lru_cache(maxsize=most)
        def of_version(_version: object, path: Path, /, *args: P.args, **keys: P.kwargs) -> T:
            return read(path, *args, **keys)

        def reader(path: Path, /, *args: P.args, **keys: P.kwargs) -> T:
            try:
                status = path.stat()
            except OSError as error:
                raise InputError(f"cannot read {describe(error)}") from None
            version = status.st_ino, status.st_mtime_ns, status.st_size
            return of_version(version, path, *args, **keys)  # type: ignore[arg-type]

        return reader

    return decorate


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a directory, not a file")
        with path.open("rb") as file:  # A pipe or a device has no size to trust.
            data = file.read(limit + 1) if status.st_size <= limit else None
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be the name of a file") from None
    if data is None or len(data) > limit:
        raise InputError(f"{path} is over the limit of {limit // 2**20} MiB")
    return data


def read_start(path: Path) -> bytes:
    """Enough of a regular file, unpacked, to tell what it is."""
    try:
        with path.open("rb") as file:
            data = file.read(2**23)  # A compressed block unpacks only as a whole.
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None
    return unpack(path, data, _START).data[:_START]


def is_capture(data: bytes) -> bool:
    # Text could begin with these bytes too, so check the byte-order mark.
    if data.startswith(PCAPNG_MAGIC):
        return data[8:12] in (b"\x1a\x2b\x3c\x4d", b"\x4d\x3c\x2b\x1a")
    return data[:4] in PCAP_MAGICS or data[:4][::-1] in PCAP_MAGICS


def sample_text(data: bytes) -> str:
    """Decode a sample of a file that may not be text."""
    return data.decode(_encoding(data), "replace").lstrip("\ufeff")


def unpack_whole(path: Path, data: bytes, limit: int) -> Unpacked:
    unpacked = unpack(path, data, enough=limit)
    if len(unpacked.data) > limit:
        raise InputError(f"{path} unpacks to over {limit // 2**20} MiB")
    return unpacked


def read_text(
    path: Path, limit: int = MAX_FILE_BYTES, *, otherwise: Callable[[bytes], str] = bytes.decode
) -> str:
    """The file's text, unpacked, with no byte-order mark and every line ending made a newline.

    `otherwise` decodes a file that is not Unicode, or raises UnicodeDecodeError.
    """
    data = _text_bytes(path, limit)
    encoding = _encoding(data)
    try:
        text = _decode(data, encoding, otherwise)
    except UnicodeDecodeError as error:
        if _is_binary(data):
            raise InputError(f"{path} is neither text nor a pcap or pcapng file") from None
        line = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path}, line {line}: this is not {encoding.upper()} text; save the file as UTF-8"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS tools end a file with Ctrl-Z.
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    fenced = _FENCED.fullmatch(text)  # as copied from a README
    return fenced[1] if fenced else text


def as_cp1252(data: bytes) -> str:
    """Decode as cp1252, for files in which only ASCII has a meaning.

    A wrong guess then spoils only a title.
    """
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _decode(data: bytes, encoding: str, otherwise: Callable[[bytes], str]) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or _is_binary(data):
            raise
        return otherwise(data)


def _is_binary(data: bytes) -> bool:
    return bool(re.search(r"[\0-\x08\x0e-\x19]", sample_text(data[:_START])))


def _text_bytes(path: Path, limit: int) -> bytes:
    data = read_bytes(path, limit)
    if is_capture(unpack(path, data, enough=_START).data):
        raise InputError(f'{path} is a packet capture; it belongs in [traffic], with kind = "pcap"')
    if compression_of(data):
        data, is_cut_off = unpack_whole(path, data, min(limit, _MOST_UNPACKED_TEXT))
        if is_cut_off:
            raise InputError(f"{path} is a compressed file that is cut off")
    if data.startswith(_WORKBOOKS) or data.startswith((b"ustar\0", b"ustar  \0"), 257):
        raise InputError(f"{path} is a workbook or an archive; save it as CSV or plain text")
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # These formats open with an ASCII character, so unmarked UTF-16 shows itself by a zero.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
