"""The failures that a user can act on. Anything else that escapes is a bug in relaynet."""


class RelaynetError(Exception):
    """The base of relaynet's errors. The message is complete without a traceback."""

    exit_status = 1


class InputError(RelaynetError):
    """A scenario, a file or an argument is wrong. Nothing was run or changed."""

    exit_status = 2


class RunError(RelaynetError):
    """A run could not go on."""


def describe(error: OSError) -> str:
    """An operating-system error in a few words, with the file if it names one."""
    reason = error.strerror or str(error) or type(error).__name__
    return f"{error.filename}: {reason}" if error.filename else reason
