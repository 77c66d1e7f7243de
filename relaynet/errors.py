"""The failures that a user can act on. Anything else that escapes is a bug in relaynet."""

import traceback
from typing import Final

OUT_OF_MEMORY: Final = "out of memory"


class RelaynetError(Exception):
    """The base of relaynet's errors. The message is complete without a traceback."""

    exit_status = 1


class InputError(RelaynetError):
    """A scenario, a file or an argument is wrong. Nothing was run or changed."""

    exit_status = 2


class RunError(RelaynetError):
    """A run could not go on."""


def origin(error: BaseException) -> str:
    """Where a user's code raised this, as " at FILE, line N", or "" if it did not.

    This is the last line reached in the first of the user's files, and not a line deep in a
    library.
    """
    frames = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in ("relaynet", "importlib")
    ]
    own = [f" at {file}, line {line}" for file, line in frames if file == frames[0][0]]
    return own[-1] if own else ""


def describe(error: OSError) -> str:
    """An operating-system error in a few words, with the file if it names one."""
    reason = error.strerror or str(error) or type(error).__name__
    return f"{error.filename}: {reason}" if error.filename else reason
