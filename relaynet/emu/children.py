"""The launcher's processes, none of which outlives it."""

import os
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from typing import Final, Self

from relaynet.errors import RunError, describe

Child = subprocess.Popen[bytes]

_GRACE_SECONDS: Final = 10

# This program leads the children's process group, and reads a pipe from the launcher. However the
# launcher dies, the pipe closes, and the program ends the group.
_REAPER: Final = "trap '' TERM HUP; read _; kill -TERM 0; kill -CONT 0; sleep 1; kill -KILL 0"


class Children:
    """The child processes. They share one output pipe, so a long line needs few open files."""

    def __init__(self) -> None:
        self._children: list[Child] = []
        self._partial = b""

    def __enter__(self) -> Self:
        self._output, self._their_output = os.pipe()
        os.set_blocking(self._output, False)
        self._reaper = subprocess.Popen(
            ["/bin/sh", "-c", _REAPER],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(self._children)
        with self._reaper:
            os.killpg(self._reaper.pid, signal.SIGKILL)
        os.close(self._output)
        os.close(self._their_output)

    def start(self, command: Sequence[str], environment: Mapping[str, str] | None = None) -> Child:
        try:
            child = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=self._their_output,
                stderr=self._their_output,
                process_group=self._reaper.pid,
            )
        except OSError as error:
            raise RunError(f"cannot start a process: {describe(error)}") from None
        self._children = [c for c in self._children if c.returncode is None] + [child]
        return child

    def stop(self, children: Sequence[Child]) -> None:
        """Ask them to stop, and kill those that will not."""
        for child in children:
            child.terminate()
            child.send_signal(signal.SIGCONT)
        deadline = time.monotonic() + _GRACE_SECONDS
        for child in children:
            try:
                child.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()

    def read_lines(self) -> list[str]:
        try:
            *lines, self._partial = (self._partial + os.read(self._output, 2**20)).split(b"\n")
        except BlockingIOError:
            return []
        return [line.decode(errors="replace") for line in lines]
