"""Steps every node of a line, in memory."""

from collections.abc import Iterator, Sequence
from typing import Final, cast

from relaynet.core.line import upstream
from relaynet.core.node import AnyNode
from relaynet.core.radio.messages import NEVER
from relaynet.core.radio.records import RadioStep
from relaynet.core.radio.station import Station
from relaynet.core.slotted.messages import Message
from relaynet.core.slotted.node import AnySlotNode, Step

_BATCH: Final = 64


def run_line(nodes: Sequence[AnyNode]) -> Iterator[Sequence[tuple[int, Step | RadioStep]]]:
    """Yield the nodes' ids and steps, in batches after which the line may be stopped."""
    if isinstance(nodes[0], Station):
        return _run_ticks(cast(Sequence[Station], nodes))
    return _run_slots(cast(Sequence[AnySlotNode], nodes))


def _run_slots(nodes: Sequence[AnySlotNode]) -> Iterator[list[tuple[int, Step]]]:
    """A batch is one slot of every node that has not ended."""
    air: dict[int, Message | None] = {}
    while running := [node for node in nodes if not node.state.ending]:
        steps = [(n.id, n.step(*map(air.get, upstream(n.id)))) for n in running]
        air = {node: step.message for node, step in steps}
        yield steps


def _run_ticks(stations: Sequence[Station]) -> Iterator[list[tuple[int, RadioStep]]]:
    """Always step the station that is due first. No message is read in its own tick."""
    hearers = [
        [
            (other, upstream(other.id).index(s.id))
            for other in stations
            if other.id in upstream(s.id)
        ]
        for s in stations
    ]
    dues, steps = [station.due for station in stations], []
    while (tick := min(dues)) != NEVER:
        station = stations[id := dues.index(tick)]
        step = station.step(tick)
        dues[id] = station.due
        if message := step.message:
            for hearer, side in hearers[id]:
                hearer.hear(side, message)
                dues[hearer.id] = hearer.due
        steps.append((id, step))
        if len(steps) == _BATCH:
            yield steps
            steps = []
    for station in stations:
        station.finish()
    yield steps
