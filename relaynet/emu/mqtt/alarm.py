"""An event with a timeout, for one task that waits on it thousands of times a second."""

import asyncio


class Alarm:
    """Most waits end early, so the timer is not cancelled but left to serve the next waits."""

    def __init__(self) -> None:
        self._has_rung = False
        self._sleeper: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None

    def ring(self) -> None:
        self._has_rung = True
        if self._sleeper and not self._sleeper.done():
            self._sleeper.set_result(None)

    async def wait(self, seconds: float) -> None:
        """Return when the alarm rings, or within `seconds`. Other tasks get a turn in any case."""
        if self._has_rung or seconds <= 0:
            await asyncio.sleep(0)
        else:
            loop = asyncio.get_running_loop()
            deadline = loop.time() + seconds
            if not self._timer or self._timer.when() > deadline:
                if self._timer:
                    self._timer.cancel()
                self._timer = loop.call_at(deadline, self._time_out)
            self._sleeper = loop.create_future()
            await self._sleeper
        self._has_rung = False

    def _time_out(self) -> None:
        self._timer = None
        self.ring()
