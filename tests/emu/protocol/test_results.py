"""A final result reaches `collect` through a broker, whatever its size."""

from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from relaynet import read_run, simulate
from relaynet.core.records import Delivery, NodeTotals
from relaynet.emu.mqtt.address import MIN_PACKET
from relaynet.emu.mqtt.brokers import find_mosquitto
from relaynet.emu.protocol.results import PostedResult, ResultReader, result_messages
from relaynet.emu.protocol.wire import Wire
from relaynet.rundir.results import Result
from tests.emu.harness import finish, start_node
from tests.support import pattern, relaynet
from tools import lab

PREFIX = "p" * 128
WIRE = Wire.within(MIN_PACKET, PREFIX, "r" * 64)
# Packets come twice as fast as they leave, so the right end sees 600 different delays.
BACKLOG = {"relays": 1, "payload": 8, "traffic": {"left": pattern(*[2] * 600), "right": pattern(0)}}

needs_mosquitto = pytest.mark.skipif(not find_mosquitto(), reason="Mosquitto is not installed")


def posted(delays, packets=1, scenario="same"):
    delivery = Delivery(delays=dict.fromkeys(range(delays), packets))
    return PostedResult(scenario, Result(NodeTotals(node=2, delivery=delivery)))


def read(*results):
    """Leave each with a broker in turn, and give the reader the topics that it asks for."""
    reader, retained = ResultReader(WIRE, 2, "same"), {}
    for result in results:
        retained |= result_messages(WIRE, result, WIRE.max_body)
    for _ in range(2):
        for topic in sorted(reader.topics):
            reader.receive(retained[topic])
    return reader.result


@pytest.mark.parametrize("delays", [0, 100, 5000])
def test_a_result_of_any_size_fits_the_smallest_packets(delays):
    for topic, data in result_messages(WIRE, posted(delays), WIRE.max_body).items():
        assert 5 + len(f"{PREFIX}/{topic}") + len(data) <= MIN_PACKET
    assert read(posted(delays)) == posted(delays).result


def test_a_small_result_is_one_message_as_earlier_releases_expect():
    wire = Wire("test")
    assert result_messages(wire, posted(9), wire.max_body) == {
        "test/result/2": wire.seal(posted(9))
    }


def test_an_earlier_run_with_the_same_id_is_told_apart():
    assert read(posted(900), posted(300)) == posted(300).result
    assert read(posted(300, scenario="other")) is None
    old, new = (
        [*result_messages(WIRE, posted(300, packets), WIRE.max_body).values()] for packets in (1, 2)
    )
    reader = ResultReader(WIRE, 2, "same")
    half = len(new) // 2  # Both halves have some of the delays.
    for data in [*new[:half], *old[half:]]:
        reader.receive(data)
    assert reader.result is None
    for data in new[half:]:
        reader.receive(data)
    assert reader.result == posted(300, packets=2).result


@contextmanager
def ended_line(setting, keys, *flags):
    """Nodes with a directory each. Yield the broker's URL, and what the right end said."""
    lab.write_scenario(Path("line.toml"), keys)
    with lab.mosquitto("allow_anonymous true", "set_tcp_nodelay true", setting) as port:
        url = f"mqtt://127.0.0.1:{port}"
        with ExitStack() as stack:
            nodes = [stack.enter_context(start_node(k, url, *flags, out=f"n{k}")) for k in range(3)]
            *_, said = map(finish, nodes)
        yield url, said


@pytest.mark.slow
@needs_mosquitto
@pytest.mark.parametrize("flags", [("--max-packet", 2048), ()], ids=["given", "found"])
def test_a_result_keeps_to_the_brokers_limit(flags):
    with ended_line("max_packet_size 2048", BACKLOG, *flags) as (url, said):
        assert "did not take the result" not in said
        relaynet("collect", "n0", "--broker", url)
    run = read_run("n0")
    simulated = simulate(run.scenario, "simulated")
    assert (run.relays, run.flows) == (simulated.relays, simulated.flows)


@pytest.mark.slow
@needs_mosquitto
@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
def test_a_limit_that_only_the_result_meets_is_named(setting):
    """With a lossy link the right end cannot run ahead, so it sends nothing else that is large."""
    keys = BACKLOG | {"loss": [{"from": 2, "to": 1, "kind": "bernoulli", "rate": 0.1}]}
    with ended_line(f"{setting} 2048", keys) as (url, said):
        assert "did not take the result: it may refuse messages of" in said
        collected = relaynet("collect", "n0", "--broker", url, status=1)
    assert "if the broker refused its result" in collected.stderr
