"""An end node on a real radio: the source of one flow and the sink of the other.

A packet that is too long for the radio is split at its source. Each piece then counts as a packet,
and the sink joins the pieces again for whoever reads its bytes.
"""

from collections.abc import Callable
from typing import Final, Protocol

from msgspec.structs import replace

from relaynet.core.frames import Packet
from relaynet.core.line import OPPOSITE, flow_from
from relaynet.core.radio.mac import RadioConditions
from relaynet.core.radio.records import RadioRecord, RadioStep
from relaynet.core.radio.station import Station
from relaynet.core.scheduler import Scheduler, SendAll

_DIGITS: Final = 4  # that the histogram keeps of a delay, so that it cannot grow with the traffic


class TimedSource(Protocol):
    """Packets are numbered from 0, and are asked for in order."""

    def arrival(self, number: int) -> int:
        """The tick at which a packet arrives, or NEVER."""

    @property
    def payload(self) -> Callable[[int], bytes]: ...


class EndStation(Station):
    def __init__(self, id: int, source: TimedSource, conditions: RadioConditions) -> None:
        self.source = source
        self.flow = flow_from(id)
        self._longest = conditions.settings.longest_packet
        super().__init__(id, Scheduler(SendAll()), conditions)
        self._become_an_end()

    def _sends(self, flow: int) -> bool:
        return flow == self.flow

    def _next_change(self) -> int:
        return self.source.arrival(self.state.offered)

    def _catch_up(self, now: int, record: RadioRecord) -> None:
        state = self.state
        while self.source.arrival(state.offered) == now:
            pieces = split(self.source.payload(state.offered), self._longest)
            state.offered += 1
            for index, payload in enumerate(pieces):
                packet = self._inject(self.flow, now, payload)
                if len(pieces) > 1:
                    packet = replace(packet, piece=(index, len(pieces)))
                record.sizes += (len(payload),)
                self._queue(self.flow, packet, now, record)

    def _take_in(self, flow: int, packet: Packet, now: int, step: RadioStep) -> None:
        delivery = self.state.delivery
        assert delivery
        step.record.delay = delay = now - packet.born
        unit = 10 ** max(len(str(delay)) - _DIGITS, 0)
        rounding = -delay % unit
        self._count_delivery(packet, delay + rounding, is_draining=now >= self.drain_at)
        delivery.rounding += rounding
        delivery.longest = max(delivery.longest or 0, delay)
        step.delivered = self._join(packet) if packet.piece else (packet,)

    def _join(self, packet: Packet) -> tuple[Packet, ...]:
        """The whole packet, if this is its last piece and none of the others was dropped."""
        assert packet.piece
        (index, count), pieces = packet.piece, self.state.pieces
        if not index or packet.skipped:
            pieces.clear()
        pieces.append(packet)
        if index + 1 < count:
            return ()
        whole = b"".join(piece.payload for piece in pieces) if len(pieces) == count else None
        pieces.clear()
        return () if whole is None else (Packet.new(packet.seq, packet.born, whole),)

    def _drain(self, now: int) -> None:
        self._end_own_flow(self.flow)
        self._check_delivery(OPPOSITE[self.flow])
        super()._drain(now)


def split(payload: bytes, longest: int) -> list[bytes]:
    return [payload[start : start + longest] for start in range(0, len(payload) or 1, longest)]
