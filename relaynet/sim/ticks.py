"""Steps the stations of a real radio in order of time. No message is read in its own tick."""

from collections.abc import Sequence

from relaynet.core.radio.messages import NEVER, Message
from relaynet.core.radio.records import RadioStep
from relaynet.core.radio.station import Station


class Air:
    """A knockout tournament finds the station that is due first, however many there are.

    The stations are the second half of `winners`, and item k is the earlier of 2k and 2k + 1.
    """

    def __init__(self, stations: Sequence[Station]) -> None:
        self.stations = list(stations)
        self.winners = self.stations * 2
        leaves = {station.id: len(stations) + i for i, station in enumerate(stations)}
        listeners = stations[0].calls.topology.listeners
        self.seats = {
            station.id: _Seat(leaves[station.id], [leaves[k] for k in listeners[station.id]])
            for station in stations
        }
        for leaf in reversed(range(2, len(self.winners))):
            self._replay(leaf)

    def advance(self, most: int) -> bool:
        """Run lean stations for up to `most` steps, and return whether any is still due."""
        for _ in range(most):
            station = self.winners[1]
            if station.due == NEVER:
                return False
            self._broadcast(station, station.advance(station.due))
        return True

    def steps(self, most: int) -> list[tuple[int, RadioStep]]:
        """The next steps, each with its node's number. There are none once the run is over."""
        steps: list[tuple[int, RadioStep]] = []
        while len(steps) < most and (station := self.winners[1]).due != NEVER:
            step = station.step(station.due)
            self._broadcast(station, step.message)
            steps.append((station.id, step))
        return steps

    def finish(self) -> list[tuple[int, RadioStep]]:
        return [(station.id, station.finish()) for station in self.stations]

    def _broadcast(self, sender: Station, message: Message | None) -> None:
        seat = self.seats[sender.id]
        self._replay(seat.leaf)
        if message is not None:
            for leaf in seat.listeners:
                listener = self.winners[leaf]
                due = listener.due
                listener.hear(message)
                if listener.due != due:
                    self._replay(leaf)

    def _replay(self, item: int) -> None:
        """Play again the matches above a station whose due tick has changed."""
        winners = self.winners
        winner = winners[item]
        while item > 1:
            rival = winners[item ^ 1]
            if rival.due < winner.due:
                winner = rival
            item >>= 1
            winners[item] = winner


class _Seat:
    def __init__(self, leaf: int, listeners: list[int]) -> None:
        self.leaf = leaf
        self.listeners = listeners  # their leaves
