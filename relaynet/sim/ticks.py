"""Steps the stations of a real radio in order of time. No message is read in its own tick."""

from collections.abc import Sequence

from relaynet.core.radio.messages import NEVER, Message
from relaynet.core.radio.records import RadioStep
from relaynet.core.radio.station import Station


class Air:
    def __init__(self, stations: Sequence[Station]) -> None:
        self.stations = list(stations)
        places = {station.id: place for place, station in enumerate(stations)}
        listeners = stations[0].calls.topology.listeners
        self.listeners = [[places[other] for other in listeners[s.id]] for s in stations]
        self.dues = [station.due for station in stations]

    def run(self) -> None:
        """Run lean stations to their end."""
        dues = self.dues
        while (tick := min(dues)) != NEVER:
            place = dues.index(tick)
            self._broadcast(place, self.stations[place].advance(tick))
        for station in self.stations:
            station.finish()

    def steps(self, most: int) -> list[tuple[int, RadioStep]]:
        """The next steps, each with its node's number. There are none once the run is over."""
        dues, steps = self.dues, list[tuple[int, RadioStep]]()
        while len(steps) < most and (tick := min(dues)) != NEVER:
            place = dues.index(tick)
            step = self.stations[place].step(tick)
            self._broadcast(place, step.message)
            steps.append((self.stations[place].id, step))
        return steps

    def finish(self) -> list[tuple[int, RadioStep]]:
        return [(station.id, station.finish()) for station in self.stations]

    def _broadcast(self, place: int, message: Message | None) -> None:
        self.dues[place] = self.stations[place].due
        if message is not None:
            for listener in self.listeners[place]:
                station = self.stations[listener]
                station.hear(message)
                self.dues[listener] = station.due
