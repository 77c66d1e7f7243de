import os

import pytest

from relaynet.emu.mqtt.brokers import candidates, find_mosquitto
from tools import lab


@pytest.fixture(params=["mosquitto", "embedded"])
def kind(request):
    """Each kind of private broker in turn."""
    if request.param == "mosquitto" and not (find_mosquitto() or os.environ.get("CI")):
        pytest.skip("Mosquitto is not installed")
    return request.param


@pytest.fixture
def broker():
    """A broker that the launcher knows only by its URL."""
    with lab.broker(candidates("auto")[0]) as running:
        yield running


@pytest.fixture
def url(broker):
    return str(broker.address)
