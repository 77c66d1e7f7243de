"""Tells a dead connection from a slow one.

MQTT's own keep-alive times the answer to one ping. On a slow link, that ping waits behind all that
the client has published, and its answer behind all that the broker has to pass on. So here:

- Any byte from the broker shows that it is alive.
- Pings are spread through what the client publishes, so answers keep coming as a backlog drains.
"""

from typing import Final

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode

PING_SECONDS: Final = 1.0

_PING_BYTES: Final = 2**14
_MAX_SILENCE: Final = 15.0  # seconds
_MIN_PATIENCE: Final = 3 * PING_SECONDS
_SLOWEST_LINK: Final = 2500  # bytes a second


class KeepAlive:
    def __init__(self, paho: Client, patience: float) -> None:
        self._paho = paho
        self._patience = max(patience, _MIN_PATIENCE)
        self._bytes_since_ping = 0
        # Counted in ticks, so that time for which this process was paused is left out.
        self._silent_seconds = 0.0
        read = paho.loop_read

        # paho has no callback for part of a packet, but aiomqtt calls this whenever bytes come.
        def loop_read(max_packets: int = 1) -> MQTTErrorCode:
            self._silent_seconds = 0.0
            return read(max_packets)

        paho.loop_read = loop_read  # type: ignore[method-assign]
        # paho's own timers would close the connection before `has_expired` does. aiomqtt stops
        # calling this when the socket closes.
        paho.loop_misc = lambda: MQTTErrorCode.MQTT_ERR_SUCCESS  # type: ignore[method-assign]

    def tick(self) -> None:
        """Call this every `PING_SECONDS`."""
        self._silent_seconds += PING_SECONDS
        self._ping()

    def note_sent(self, size: int) -> None:
        self._bytes_since_ping += size
        if self._bytes_since_ping >= _PING_BYTES:
            self._ping()

    def has_expired(self, largest_packet: int) -> bool:
        """No ping fits inside a packet, so the largest is given time to cross the link."""
        limit = _MAX_SILENCE + largest_packet / _SLOWEST_LINK
        return self._silent_seconds >= min(limit, self._patience)

    def _ping(self) -> None:
        self._bytes_since_ping = 0
        self._paho._send_pingreq()
