"""Steps every node of a network, in memory."""

from collections.abc import Iterator, Sequence
from typing import Final, cast

from relaynet.core.line import upstream
from relaynet.core.radio.records import RadioStep
from relaynet.core.radio.station import Station
from relaynet.core.slotted.messages import Message
from relaynet.core.slotted.node import AnySlotNode, Step
from relaynet.scenario.nodes import AnyNode
from relaynet.sim.ticks import Air

_BATCH: Final = 64


def run_line(nodes: Sequence[AnyNode]) -> Iterator[Sequence[tuple[int, Step | RadioStep]]]:
    """Yield the nodes' ids and steps, in batches after which the run may be stopped."""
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
    air = Air(stations)
    while steps := air.steps(_BATCH):
        yield steps
    yield air.finish()
