import asyncio
import random
import shutil
import signal
import socket
import subprocess
import threading
from contextlib import closing, contextmanager, suppress

import pytest

from relaynet import compare, read_run
from relaynet.emu.node.live.udp import Entrance
from tests.emu.harness import (
    LOSSY,
    OUT,
    assert_as_simulated,
    drain,
    finish,
    saved_slot,
    start,
    wait_until_running,
)
from tests.support import relaynet
from tools import lab

pytestmark = pytest.mark.slow


def udp(timeout=60):
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
    sock.bind(("127.0.0.1", 0))
    sock.settimeout(timeout)
    return sock


def free_udp_port():
    with udp() as sock:
        return sock.getsockname()[1]


@contextmanager
def echo_server():
    """Yields its port, and the list of all that it has heard."""
    heard, stop = [], threading.Event()

    def serve():
        while not stop.is_set():
            with suppress(TimeoutError):
                data, client = sock.recvfrom(65_535)
                heard.append(data)
                sock.sendto(data, client)

    with udp(timeout=0.1) as sock:
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield sock.getsockname()[1], heard
        finally:
            stop.set()
            thread.join()


@contextmanager
def tunnel(target, inlet=256, **keys):
    """Yields the launcher and the tunnel's entrance, once the line is running."""
    port = free_udp_port()
    traffic = {"kind": "udp", "listen": port, "target": target, "inlet": inlet}
    with start({"slot_ms": 5, "traffic": traffic} | keys) as launch:
        wait_until_running(launch)
        yield launch, ("127.0.0.1", port)


def test_datagrams_of_any_size_cross_replies_find_their_sender_and_the_run_replays():
    rng = random.Random(1)
    with echo_server() as (target, _), tunnel(target, loss=LOSSY) as (launch, entrance):
        with udp() as first, udp() as second:
            for size in (0, 1, 1400, 65_507):
                sent = {first: rng.randbytes(size), second: rng.randbytes(size)}
                for client, data in sent.items():
                    client.sendto(data, entrance)
                for client, data in sent.items():
                    assert client.recvfrom(65_535) == (data, entrance)
        assert "draining the run" in drain(launch)
    run = assert_as_simulated()
    assert [flow["delivered"] for flow in run.flows.values()] == [8, 8]
    relaynet("simulate", OUT, "--policy", "never-wait", "--out", "again")
    assert read_run("again").flows["left"]["mean_delay"] < run.flows["left"]["mean_delay"]
    assert "optimum" in relaynet("audit", OUT).stdout


def test_a_datagram_that_is_too_long_for_the_radio_crosses_in_pieces_and_arrives_whole():
    data = random.Random(1).randbytes(1000)
    with echo_server() as (target, _), tunnel(target, radio="802.15.4", relays=1) as (launch, port):
        with udp() as client:
            client.sendto(data, port)
            assert client.recv(65_535) == data
        assert "are split" in drain(launch)
    assert [flow["delivered"] for flow in assert_as_simulated().flows.values()] == [9, 9]


@pytest.mark.skipif(not shutil.which("socat"), reason="socat is not installed")
def test_socat_talks_to_socat_and_two_way_traffic_is_coded():
    target = free_udp_port()
    text = b"".join(b"line %03d of a text that goes there and back\n" % n for n in range(200))
    server = ["socat", "-b", "44", f"UDP-LISTEN:{target},bind=127.0.0.1", "PIPE"]
    with subprocess.Popen(server) as echo, tunnel(target) as (launch, entrance):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(
            ["socat", "-b", "44", "-", f"UDP:127.0.0.1:{entrance[1]}"], **pipes
        ) as client:
            try:
                client.stdin.write(text)
                client.stdin.flush()
                assert client.stdout.read(len(text)) == text
            finally:
                client.kill()
                echo.kill()
        drain(launch)
    assert all(relay["coded"] > 50 for relay in read_run(OUT).relays)


def test_killed_live_ends_lose_no_accepted_datagram_and_emit_none_twice():
    with (
        echo_server() as (target, heard),
        tunnel(target, relays=1) as (launch, entrance),
        udp() as client,
    ):
        for number, victim in enumerate((0, 2, None)):
            client.sendto(b"%d" % number, entrance)
            assert client.recv(99) == b"%d" % number
            if victim is not None:
                slot = saved_slot(victim)
                launch.children()[victim].kill()
                lab.wait_for(lambda: saved_slot(1) > slot + 300)  # noqa: B023
        drain(launch)
        client.setblocking(False)
        with pytest.raises(BlockingIOError):
            client.recv(99)
    assert heard == [b"0", b"1", b"2"]
    assert assert_as_simulated().flows["right"]["delivered"] == 3


def test_a_full_inlet_counts_what_it_turns_away():
    with udp() as sink, tunnel(sink.getsockname()[1], inlet=5, relays=1) as (launch, entrance):
        with udp() as client:
            for _ in range(100):
                client.sendto(b"flood", entrance)
        assert sink.recv(99) == b"flood"
        output = drain(launch)
    run = read_run(OUT)
    overflow = run.summary["hosts"][0]["overflow"]
    assert overflow > 0
    assert overflow + run.flows["left"]["delivered"] == 100
    assert f"the left end turned away {overflow} of 100 packets" in output
    assert run.summary["turned_away"] == {"left": overflow, "right": 0}
    assert max(record["q1"] for record in run.log(0)) <= 5
    assert f"turned_away = [\n    {overflow},\n    0,\n]" in (OUT / "scenario.toml").read_text()
    assert f"turned away {overflow} of 100 packets" in compare(OUT, seeds=1)["warnings"][0]


def test_a_second_ctrl_c_interrupts_the_drain():
    off = [{"node": 1, "kind": "schedule", "off": [[1, 10**9]]}]
    with udp() as sink, tunnel(sink.getsockname()[1], relays=1, channel=off) as (launch, entrance):
        sink.sendto(b"stuck", entrance)
        lab.wait_for(lambda: lab.logged_slot(OUT, 1))
        launch.process.send_signal(signal.SIGINT)
        lab.wait_for(lambda: "draining the run" in launch.output())
        launch.process.send_signal(signal.SIGINT)
        finish(launch, 130)
    assert read_run(OUT).status == "interrupted"


def test_a_port_in_use_is_named():
    with udp() as taken:
        port = taken.getsockname()[1]
        traffic = {"kind": "udp", "listen": port, "target": free_udp_port()}
        with start({"relays": 1, "traffic": traffic}) as launch:
            assert f"traffic.listen: cannot use {port}: Address already in use" in finish(launch, 2)
    assert not OUT.exists()


@pytest.mark.parametrize("wildcard", ["0.0.0.0", "[::]"])
async def test_a_reply_comes_from_the_address_that_the_client_used_even_after_a_restart(wildcard):
    port, packets = free_udp_port(), asyncio.Queue()
    if wildcard == "[::]":
        try:
            socket.socket(socket.AF_INET6, socket.SOCK_DGRAM).close()
        except OSError:
            pytest.skip("this machine has no IPv6")
    with udp() as client:
        client.connect(("127.0.0.2", port))  # Left to itself, Linux would reply from 127.0.0.1.
        with closing(Entrance(f"{wildcard}:{port}", packets.put_nowait)):
            client.send(b"there and back")
            packet = await packets.get()
        with closing(Entrance(f"{wildcard}:{port}", packets.put_nowait)) as entrance:
            entrance.send(packet)
        assert client.recv(99) == b"there and back"


def test_a_target_that_is_not_listening_is_pointed_out_once():
    target = free_udp_port()
    warning = f"node 2: nothing is listening at the UDP target {target}"
    with tunnel(target, relays=1) as (launch, entrance), udp() as client:
        for _ in range(3):
            client.sendto(b"anyone?", entrance)
        lab.wait_for(lambda: warning in launch.output())
        drain(launch)
    assert " ".join(read_run(OUT).summary["warnings"]).count(warning) == 1
