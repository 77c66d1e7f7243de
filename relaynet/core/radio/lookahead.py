"""How long a station is sure to be silent. Stations in separate processes run on these promises.

A frame that is not for its hearer can only delay what that one was going to send. So a station next
speaks for a reason that it knows of already, or in answer to a frame that is for it.
"""

from relaynet.core.frames import Frame
from relaynet.core.radio.mac import Mac
from relaynet.core.radio.messages import NEVER, RadioMessage, Transmission
from relaynet.core.radio.station import Station


def next_message(station: Station, side: int) -> int:
    """The first tick in which the station may have a message for that side, if it hears no more."""
    state, mac = station.state, station.state.mac
    ticks = [mac.next_send(station.next_own_step()), *(tick for tick, _ in state.announcements)]
    if state.tick < station.drain_at:
        ticks.append(station.drain_at)
    for source, incoming in enumerate(state.receiver.on_air):
        if incoming:
            ticks.append(_answer(mac, station.id, source, incoming.frame, incoming.data))
    for tick, source, due, message in state.unread:
        ticks.append(reaction(mac, station.id, source, message))
        if source != side and due == tick + 1:  # to pass it on
            ticks.append(tick + 1)
    return max(min(ticks), state.tick + 1)


def reaction(mac: Mac, hearer: int, side: int, message: RadioMessage) -> int:
    """The first tick in which a message from the hearer's `side` can make it say anything back."""
    if message.injections:
        return message.tick + 1
    return _answer(mac, hearer, side, message.began, message.data) if message.began else NEVER


def _answer(mac: Mac, hearer: int, side: int, frame: Transmission, data: Frame | None) -> int:
    if data:
        return frame.end if data.header(side) else NEVER
    return frame.end + mac.ANSWER_TICKS[frame.kind] if frame.to == hearer else NEVER
