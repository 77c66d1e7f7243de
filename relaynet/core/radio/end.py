"""An end node on a real radio: the source of one flow and the sink of the other.

A packet that is too long for the radio is split at its source. Each piece then counts as a packet,
and the sink joins the pieces again for whoever reads its bytes.
"""

from collections.abc import Callable
from typing import Final, Protocol

from msgspec.structs import replace

from relaynet.core.frames import Packet
from relaynet.core.line import OPPOSITE
from relaynet.core.radio.records import RadioRecord, RadioStep
from relaynet.core.radio.station import Role, Station
from relaynet.core.scheduler import Scheduler, SendAll

_DIGITS: Final = 4  # that the histogram keeps of a delay, so that it cannot grow with the traffic


class TimedSource(Protocol):
    """Packets are numbered from 0, and are asked for in order."""

    def arrival(self, number: int) -> int:
        """The tick at which a packet arrives, or NEVER."""

    @property
    def payload(self) -> Callable[[int], bytes]: ...


class EndRole(Role):
    def __init__(self, flow: int, source: TimedSource, longest_packet: int) -> None:
        self.flows, self.scheduler = (flow,), Scheduler(SendAll())
        self.source = source
        self._flow = flow
        self._longest = longest_packet

    def take_in(self, station: Station, flow: int, packet: Packet, step: RadioStep) -> None:
        delivery, now = station.state.delivery, step.record.tick
        assert delivery
        step.record.delay = delay = now - packet.born
        rounding = -delay % 10 ** max(len(str(delay)) - _DIGITS, 0)
        station.count_delivery(packet, delay + rounding, is_draining=now >= station.drain_at)
        delivery.rounding += rounding
        delivery.longest = max(delivery.longest or 0, delay)
        step.delivered = _join(station.state.pieces, packet) if packet.piece else (packet,)

    def next_change(self, station: Station) -> int:
        return self.source.arrival(station.state.offered)

    def catch_up(self, station: Station, record: RadioRecord) -> None:
        state = station.state
        while self.source.arrival(state.offered) == record.tick:
            pieces = split(self.source.payload(state.offered), self._longest)
            state.offered += 1
            for index, payload in enumerate(pieces):
                packet = station.inject(self._flow, record.tick, payload)
                if len(pieces) > 1:
                    packet = replace(packet, piece=(index, len(pieces)))
                station.queue(self._flow, packet, record)
            record.sizes += tuple(map(len, pieces))

    def drain(self, station: Station) -> None:
        station.end_own_flow(self._flow)
        station.check_delivery(OPPOSITE[self._flow])


def _join(pieces: list[Packet], packet: Packet) -> tuple[Packet, ...]:
    """The whole packet, if this is its last piece and none of the others was dropped."""
    assert packet.piece
    index, count = packet.piece
    if not index or packet.skipped:
        pieces.clear()
    pieces.append(packet)
    if len(pieces) < count:
        return ()
    whole = b"".join(piece.payload for piece in pieces)
    pieces.clear()
    return (Packet.new(packet.seq, packet.born, whole),)


def split(payload: bytes, longest: int) -> list[bytes]:
    if len(payload) <= longest:
        return [payload]
    return [payload[start : start + longest] for start in range(0, len(payload), longest)]
