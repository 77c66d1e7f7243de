"""How a driver tells its caller what is going on."""

from relaynet.rundir.status import Status


class Progress:
    """Ignores everything that it is told. The command line's views override its methods."""

    def started(self, run_id: str, place: str) -> None:
        pass

    def update(self, status: Status) -> None:
        pass

    def note(self, text: str) -> None:
        pass
