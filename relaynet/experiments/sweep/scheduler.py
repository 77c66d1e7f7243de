"""The connection to a Dask scheduler. Dask would wait for ever on faults that are named here."""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Final
from urllib.parse import urlsplit

from relaynet.errors import InputError, RunError

_GREETING_SECONDS: Final = 10
_POLL_SECONDS: Final = 2
_SECONDS_WITHOUT_WORKERS: Final = 60
_NOT_THE_DASHBOARD: Final = "give the scheduler's port (usually 8786), not its dashboard's (8787)"


class Cluster:
    def __init__(self, client: Any, address: str, note: Callable[[str], None]) -> None:
        self.client, self._address, self._note = client, address, note
        self._has_had_workers = bool(client.nthreads())
        self._empty_since: float | None = None
        if not self._has_had_workers:
            note(f"the cluster at {address} has no workers yet; the sweep waits for one")

    def result(self, future: Any) -> Any:
        """Wait for it, for as long as some worker could still give it."""
        while True:
            with suppress(TimeoutError):
                future.exception(timeout=_POLL_SECONDS)
            if future.done():
                self._has_had_workers, self._empty_since = True, None
                return future.result()
            if self.client.nthreads():
                self._has_had_workers, self._empty_since = True, None
            elif self._has_had_workers:
                self._wait_for_new_workers()

    def _wait_for_new_workers(self) -> None:
        gone = f"all the workers of the cluster at {self._address} have gone"
        if self._empty_since is None:
            self._empty_since = time.monotonic()
            self._note(f"{gone}; the sweep waits {_SECONDS_WITHOUT_WORKERS} s for another")
        elif time.monotonic() - self._empty_since > _SECONDS_WITHOUT_WORKERS:
            raise RunError(f"{gone}, and no other has come")


@contextmanager
def connect(address: str, note: Callable[[str], None]) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--cluster needs Dask: pip install 'relaynet[cluster]'") from None
    try:
        _check_greeting(address)
        client: Any = Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--cluster: cannot reach a Dask scheduler at {address}: {error}"
        ) from None
    with client:
        yield Cluster(client, address, note)


def _check_greeting(address: str) -> None:
    """A scheduler speaks first. A web server does not, and neither side would ever go on."""
    url = urlsplit(address if "://" in address else f"tcp://{address}")
    if url.scheme in ("http", "https"):
        raise ValueError(f"that is a web page; {_NOT_THE_DASHBOARD}")
    if url.scheme != "tcp" or not url.port:
        return
    try:
        connection = socket.create_connection((url.hostname, url.port), _GREETING_SECONDS)
    except OSError:  # Dask tries again for a while, since the scheduler may be starting.
        return
    with connection:
        try:
            connection.recv(1)
        except TimeoutError:
            raise TimeoutError(f"what listens there is silent; {_NOT_THE_DASHBOARD}") from None
