"""Steps every node of a line, slot by slot, in memory."""

from collections.abc import Iterator, Sequence

from relaynet.core.line import upstream
from relaynet.core.slotted.messages import Message
from relaynet.core.slotted.node import AnySlotNode, Step


def run_line(nodes: Sequence[AnySlotNode]) -> Iterator[list[tuple[int, Step]]]:
    """Yield, for each slot, the id and the step of every node that has not ended."""
    air: dict[int, Message | None] = {}
    while running := [node for node in nodes if not node.state.ending]:
        steps = [(n.id, n.step(*map(air.get, upstream(n.id)))) for n in running]
        air = {node: step.message for node, step in steps}
        yield steps
