import socket

import aiomqtt
import paho.mqtt.client as paho
import psutil
import pytest

from relaynet.emu.mqtt.embedded import MAX_BACKLOG
from tools import lab

pytestmark = pytest.mark.slow


def frozen_subscriber(port):
    """paho reads only within `loop`, so the client is frozen once this returns."""
    client, granted = paho.Client(paho.CallbackAPIVersion.VERSION2), []
    client.on_connect = lambda *_: client.subscribe("flood")
    client.on_subscribe = lambda *_: granted.append(True)
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
    lab.wait_for(lambda: client.loop(0.1) or granted)
    return client


async def test_a_frozen_subscriber_is_dropped_and_the_others_are_served():
    payload = bytes(2**18)
    with lab.broker("embedded") as broker:
        process = psutil.Process(broker.process.pid)
        frozen = frozen_subscriber(broker.address.port)
        before = process.memory_info().rss
        async with aiomqtt.Client("127.0.0.1", broker.address.port, timeout=120) as lively:
            await lively.subscribe("flood")
            for _ in range(5 * MAX_BACKLOG // len(payload)):
                await lively.publish("flood", payload)
                assert (await anext(lively.messages)).payload == payload
        assert process.memory_info().rss - before < 3 * MAX_BACKLOG
        assert lab.wait_for(lambda: frozen.loop(0.1)) == paho.MQTT_ERR_CONN_LOST
