"""Turns Ctrl-C and SIGTERM into a count that a loop checks, so that they cut nothing in half.

A policy that never returns would keep the loop from checking the count. So from one second after
the signal, a call to a user's policy is interrupted with an exception.
"""

import signal
import threading
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Any, Final, Self

_GRACE_SECONDS: Final = 1.0
# Makes the main thread look whether it is inside a policy. This signal is ignored by default, so a
# late one does no harm.
_CHECK_SIGNAL: Final = signal.SIGURG


class PolicyInterrupted(KeyboardInterrupt):
    """A signal cut a call to a policy short. The message names the line that was running."""


def call_policy(method: Callable[..., object], *arguments: object) -> object:
    """Call a user's policy so that a signal can find it. A compiled caller has no stack frame."""
    return method(*arguments)


class Interrupts:
    def __init__(self) -> None:
        self.count = 0
        self._previous: dict[signal.Signals, Any] = {}
        self._exited = threading.Event()

    def __enter__(self) -> Self:
        # Only the main thread may set signal handlers.
        if threading.current_thread() is threading.main_thread():
            self._previous[_CHECK_SIGNAL] = signal.signal(_CHECK_SIGNAL, self._raise_if_in_policy)
            for number in (signal.SIGINT, signal.SIGTERM):
                self._previous[number] = signal.signal(number, self._count_signal)
        return self

    def __exit__(self, *_: object) -> None:
        self._exited.set()
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _count_signal(self, _number: int, _frame: FrameType | None) -> None:
        self.count += 1
        if self.count == 1:
            threading.Thread(
                target=self._keep_checking, args=[threading.get_ident()], daemon=True
            ).start()

    def _keep_checking(self, thread: int) -> None:
        while not self._exited.wait(_GRACE_SECONDS):
            signal.pthread_kill(thread, _CHECK_SIGNAL)

    def _raise_if_in_policy(self, _number: int, innermost: FrameType | None) -> None:
        for frame, line in traceback.walk_stack(innermost) if self.count else ():
            caller = frame.f_back
            if caller and caller.f_code is call_policy.__code__:
                place = f"{frame.f_code.co_filename}, line {line}"
                raise PolicyInterrupted(f"interrupted while the policy was busy at {place}")
