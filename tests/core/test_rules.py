"""Rules of the model that no ledger of the vectors depends on, each seen from outside a node."""

import zlib

from msgspec.structs import replace

from relaynet import build_scenario
from relaynet.scenario.nodes import build_line
from relaynet.sim.line import run_line
from tests.support import pattern


def line(left, right, **keys):
    traffic = {"left": pattern(*left), "right": pattern(*right)}
    return build_scenario(
        {"relays": 1, "slots": 8, "policy": "never-wait", "traffic": traffic} | keys
    )


class Tampering:
    """A node whose uncoded left packets leave with other bytes, under a checksum that fits them."""

    def __init__(self, node):
        self._node = node

    def __getattr__(self, name):
        return getattr(self._node, name)

    def step(self, *heard):
        step = self._node.step(*heard)
        frames = tuple(self._forge(frame) if frame.left else frame for frame in step.message.frames)
        return step._replace(message=replace(step.message, frames=frames))

    def _forge(self, frame):
        payload = frame.payload[::-1]
        return replace(
            frame, payload=payload, left=replace(frame.left, checksum=zlib.crc32(payload))
        )


def test_a_flow_with_the_right_count_and_the_wrong_bytes_is_not_intact():
    left, relay, right = build_line(line([1, 1], [0, 0, 0, 0, 1], payload=16))
    list(run_line([left, Tampering(relay), right]))
    forged, honest = right.totals().delivery, left.totals().delivery
    assert (forged.packets, forged.size, forged.intact) == (2, 32, False)
    assert (honest.packets, honest.intact) == (1, True)
