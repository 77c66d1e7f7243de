"""Keeps a closed pipe, as after `| head`, from ending a run or being blamed on a policy."""

import io
import sys
from typing import Any, TextIO


class _PipeSafeFile(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def ignore_broken_pipes() -> None:
    """From now on, whatever is printed to a closed pipe is dropped."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream and stream is getattr(sys, f"__{name}__"):
            setattr(sys, name, _pipe_safe(stream))


def _pipe_safe(stream: TextIO) -> TextIO:
    stream.flush()
    raw = _PipeSafeFile(stream.fileno(), "w", closefd=False)
    by_line = bool(stream.line_buffering or getattr(stream, "write_through", False))
    return io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, stream.errors, None, by_line)
