"""Decides when a node takes a checkpoint, and writes it in a thread so that no slot waits."""

import asyncio
import time
from collections.abc import Callable
from typing import Final

from relaynet.emu.node.driver import NodeDriver

_SECONDS: Final = 1.0
# Save after hearing this many bytes, since the senders must keep all of them until then.
_BYTES: Final = 2**22


class Checkpointer:
    def __init__(self, driver: NodeDriver, wake: Callable[[], None]) -> None:
        self.heard_bytes = 0
        self._driver = driver
        self._wake = wake
        self._pending: tuple[asyncio.Future[None], Callable[[], None]] | None = None
        self._started_at = time.monotonic()

    async def poll(self) -> None:
        """Start a checkpoint if one is due, or take note of one that has been written."""
        if self._pending is None:
            if self._is_due():
                self._start(routine=self._driver.has_saved)
        elif self._pending[0].done():
            await self.finish()
            self._wake()

    async def save_now(self) -> None:
        await self.finish()
        if self._driver.may_save():
            self._start(routine=False)
            await self.finish()

    async def finish(self) -> None:
        if self._pending:
            (job, written), self._pending = self._pending, None
            await job
            written()

    def _is_due(self) -> bool:
        driver = self._driver
        if not driver.has_saved:
            return driver.may_save()
        # A long queue makes a checkpoint large, and is then saved less often.
        scale = max(driver.checkpoints.state_bytes / _BYTES, 1)
        return (
            driver.must_save_soon()
            or self.heard_bytes >= scale * _BYTES
            or (time.monotonic() - self._started_at >= scale * _SECONDS and driver.has_unsaved())
            or (driver.state.ending is not None and not driver.lockstep.done)
        )

    def _start(self, routine: bool) -> None:
        write, written = self._driver.prepare_save(routine)
        job = asyncio.get_running_loop().run_in_executor(None, write)
        job.add_done_callback(lambda _: self._wake())
        self._pending = job, written
        self._started_at, self.heard_bytes = time.monotonic(), 0
