"""Mosquitto as labs configure it. A run equals its simulation, or the error names the cause."""

import asyncio
import math
import os
import random
import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from relaynet import InputError, RunError, build_scenario, emulate
from relaynet.emu import clients
from relaynet.emu.mqtt.address import Access, parse_address
from relaynet.emu.mqtt.brokers import find_mosquitto
from relaynet.emu.mqtt.connection import Connection, run_async
from relaynet.emu.mqtt.probe import check_broker
from relaynet.emu.protocol.control import InjectionRequest
from tests.emu.harness import OUT, assert_as_simulated, finish, nodes_by_hand, slow, start_node
from tests.support import bernoulli, pattern, relaynet
from tools import lab
from tools.slow_link import SlowLink

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not (find_mosquitto() or os.environ.get("CI")), reason="Mosquitto is not installed"
    ),
]

SHORT = {"relays": 1, "slots": 20}
BUSY = {"relays": 1, "slots": 300, "payload": 1400, "traffic": bernoulli(0.9, 0.9)}
USUAL = ("allow_anonymous true", "set_tcp_nodelay true")


@contextmanager
def broker_with(*settings, scheme="mqtt"):
    with lab.mosquitto(*USUAL, *settings, folder=Path.cwd()) as port:
        yield f"{scheme}://127.0.0.1:{port}"


def check(url, **access):
    return run_async(check_broker(parse_address(url, Access(**access)), patience=60))


# Slow links


def test_a_slow_link_carries_little_more_than_a_fast_one():
    Path("file.bin").write_bytes(random.Random(1).randbytes(100_000))
    traffic = {"left": {"kind": "file", "file": "file.bin"}, "right": pattern(0)}
    scenario = build_scenario({"relays": 1, "payload": 1400, "traffic": traffic})
    sent = []
    with lab.mosquitto(*USUAL) as port:
        for rate in (math.inf, 256_000):
            with SlowLink(port, rate) as link:
                emulate(scenario, OUT, broker=link.url, force=True)
            sent.append(link.up.bytes)
    assert [host["dropped"] for host in assert_as_simulated().summary["hosts"]] == [{}] * 3
    assert sent[1] < 1.3 * sent[0]


@pytest.mark.parametrize("no_delay", ["true", "false"])
def test_only_a_broker_that_holds_small_messages_back_is_pointed_out(no_delay):
    with lab.mosquitto("allow_anonymous true", f"set_tcp_nodelay {no_delay}") as port:
        warning = check(f"mqtt://127.0.0.1:{port}")
    assert ("set_tcp_nodelay" in (warning or "")) == (no_delay == "false")


# Limits on size


def test_batches_and_a_huge_slot_stay_under_a_common_limit():
    traffic = {"left": pattern(*[1] * 200, 200), "right": bernoulli(0.9, 0.9)["right"]}
    keys = BUSY | {"capacity": "unlimited", "traffic": traffic}
    with broker_with("max_packet_size 131072") as url:
        emulate(build_scenario(keys), OUT, broker=url)
    summary = assert_as_simulated().summary
    assert not any(host["reconnects"] for host in summary["hosts"])


def test_a_lower_limit_is_kept_to_when_it_is_given():
    lab.write_scenario(Path("line.toml"), BUSY | {"slots": 50})
    with broker_with("max_packet_size 1024") as url:
        relaynet("run", "line.toml", "--broker", url, "--max-packet", 1024, "--out", OUT)
    assert not any(host["reconnects"] for host in assert_as_simulated().summary["hosts"])


@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
def test_a_lower_limit_that_is_not_given_is_found_and_named(setting):
    """The first closes the connection over a large packet, and the second drops it in silence."""
    with broker_with(f"{setting} 5000") as url:
        emulate(build_scenario(BUSY | {"slots": 50}), OUT, broker=url)
    assert "--max-packet" in " ".join(assert_as_simulated().summary["warnings"])


# Retained messages


def test_a_run_needs_no_retained_messages():
    with broker_with("retain_available false") as url:
        emulate(build_scenario(SHORT), OUT, broker=url)
    assert not any(host["reconnects"] for host in assert_as_simulated().summary["hosts"])


def test_nodes_need_no_retained_messages_and_say_how_to_collect():
    with broker_with("retain_available false") as url:
        lab.write_scenario(Path("line.toml"), SHORT)
        with (
            start_node(0, url, out="a") as left,
            start_node(1, url, out="b") as relay,
            start_node(2, url, out="c") as right,
        ):
            for node in (left, relay, right):
                assert "give `relaynet collect` the nodes' directories" in finish(node)
        said = relaynet("collect", "a", "--broker", url, status=1).stderr
        assert "name their directories" in said
    relaynet("collect", "a", "b", "c")
    assert_as_simulated(Path("a"))


# Access


@pytest.fixture
def alices():
    Path("acl").write_text("topic readwrite lab/alice/#\ntopic read lab/bob/#\n")
    with broker_with("acl_file acl") as url:
        yield url


def test_an_acl_is_named_and_no_neighbour_is_blamed(alices):
    lab.write_scenario(Path("line.toml"), SHORT)
    with start_node(1, alices, "--patience", 1000) as node:
        said = finish(node, 2)
    assert "its ACL does not let this client publish" in said
    assert "--topic-prefix" in said
    with pytest.raises(InputError, match=r"ACL .* under lab/bob/"):
        check(alices, topic_prefix="lab/bob")
    with pytest.raises(RunError, match="ACL"):
        run_async(clients.find_nodes(parse_address(alices, Access()), None, (), patience=0.1))


def test_run_and_inject_keep_to_the_prefix(alices):
    lab.write_scenario(Path("line.toml"), slow(600))
    flags = ("--broker", alices, "--topic-prefix", "lab/alice")
    with lab.Launch("run", "line.toml", "--out", OUT, *flags) as launch:
        relaynet("inject", "drain", "--patience", 200, *flags)
        finish(launch)
    assert_as_simulated()


def test_node_watch_and_collect_keep_to_the_prefix_with_a_dot_in_the_id(alices, monkeypatch):
    monkeypatch.setenv("RELAYNET_TOPIC_PREFIX", "lab/alice/")
    address = parse_address(alices, Access())
    with nodes_by_hand(SHORT, alices, [0, 1], "--run-id", "v1.2", "--patience", 200) as nodes:
        assert run_async(clients.find_nodes(address, None, (), patience=200))[0] == "v1.2"
        with start_node(2, alices, "--run-id", "v1.2", out="far") as far:
            for node in (far, *nodes.values()):
                assert "did not take the result" not in finish(node)
    assert "complete" in relaynet("collect", "far", "--broker", alices).stdout
    relaynet("collect", OUT, "far")
    assert_as_simulated()


def test_an_injection_that_may_not_be_published_names_the_acl(alices):
    address = parse_address(alices, Access(topic_prefix="lab/bob"))
    with pytest.raises(InputError, match="ACL"):
        run_async(clients.inject(address, "test", 0, InjectionRequest("1", "drain"), patience=0.1))


@pytest.mark.parametrize("prefix", ["", "/", "lab/#", "lab/+/x", "$SYS", "a\0b", "x" * 129])
def test_a_prefix_that_no_topic_can_have_is_refused(prefix):
    with pytest.raises(InputError, match="a topic prefix is like"):
        Access(topic_prefix=prefix).rules()


# Client certificates


def certify(name, *options):
    key = ["-nodes", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
    files = ["-keyout", f"{name}.key", "-out", f"{name}.crt", "-subj", f"/CN={name}"]
    command = ["openssl", "req", "-x509", "-config", os.devnull, *key, *files, *options]
    subprocess.run(command, check=True, capture_output=True)


@pytest.fixture
def certified(monkeypatch):
    """A broker that wants a certificate. It knows alice's authority, and not the stranger's."""
    if not (shutil.which("openssl") or os.environ.get("CI")):
        pytest.skip("OpenSSL is not installed")
    signed = ("-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "authorityKeyIdentifier=keyid")
    authority = ("basicConstraints=critical,CA:true", "keyUsage=critical,keyCertSign")
    certify("ca", *(word for extension in authority for word in ("-addext", extension)))
    certify("server", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certify("alice", *signed)
    certify("stranger")
    monkeypatch.setenv("RELAYNET_CA_FILE", "ca.crt")
    files = ("cafile ca.crt", "certfile server.crt", "keyfile server.key")
    with broker_with(*files, "require_certificate true", scheme="mqtts") as url:
        yield url


def test_a_run_with_a_client_certificate(certified):
    flags = ("--broker", certified, "--cert", "alice.crt", "--key", "alice.key")
    relaynet("run", "--relays", 1, "--slots", 20, "--out", OUT, *flags)
    assert_as_simulated()


def test_a_missing_or_unknown_certificate_is_named(certified):
    with pytest.raises(InputError, match="wants a client certificate; give --cert") as missing:
        check(certified)
    assert "mqtt://" not in str(missing.value)
    with pytest.raises(InputError, match=r"refused the client certificate stranger\.crt"):
        check(certified, cert=Path("stranger.crt"), key=Path("stranger.key"))


def test_files_that_cannot_be_used_are_named(certified):
    lock = ["openssl", "pkey", "-in", "alice.key", "-aes128", "-passout", "pass:x"]
    subprocess.run([*lock, "-out", "locked.key"], check=True)
    for cert, key, complaint in [
        ("gone.crt", "alice.key", "cannot read the client certificate gone.crt"),
        ("alice.key", "alice.key", "holds no PEM certificate"),
        ("alice.crt", None, "give the certificate's key with --key"),
        ("alice.crt", "stranger.key", "key values mismatch"),
        ("alice.crt", "locked.key", "has a passphrase"),
        (None, "alice.key", "a key needs its certificate"),
    ]:
        with pytest.raises(InputError, match=complaint):
            parse_address(certified, Access(cert=cert and Path(cert), key=key and Path(key)))


def test_tls_to_a_plain_port_does_not_advise_dropping_tls():
    with broker_with() as url, pytest.raises(RunError, match="TLS") as error:
        run_async(check_broker(parse_address(url.replace("mqtt", "mqtts"), Access()), 0))
    assert "mqtt://" not in str(error.value)


# Client ids


@pytest.fixture
def evicting(monkeypatch):
    monkeypatch.setenv("RELAYNET_USERNAME", "alice")
    with broker_with("use_username_as_clientid true", "log_dest file log") as url:
        yield url


def test_a_broker_that_gives_clients_one_id_is_refused_before_the_run(evicting):
    with pytest.raises(InputError, match="same client id"):
        emulate(build_scenario(SHORT), OUT, broker=evicting)
    assert not OUT.exists()


async def test_clients_that_evict_each_other_back_off(evicting):
    address = parse_address(evicting, Access())
    async with Connection(address, "a", []) as one, Connection(address, "b", []) as other:
        async with asyncio.timeout(120):
            while not one.keeps_dropping:
                await one.wait(0.1)
        before = one.sessions + other.sessions
        started = asyncio.get_running_loop().time()
        await asyncio.sleep(2)
        seconds = asyncio.get_running_loop().time() - started
        assert one.sessions + other.sessions - before <= 3 + 2 * seconds


def test_nodes_that_evict_each_other_say_so(evicting):
    with nodes_by_hand(SHORT, evicting, [0, 1], "--patience", 1000) as nodes:
        lab.wait_for(lambda: all("same client id" in node.output() for node in nodes.values()))


def test_a_client_id_is_one_that_every_broker_must_take():
    with broker_with("log_dest file log") as url:
        check(url)
    ids = re.findall(r"connected from \S+ as (\S+)", Path("log").read_text())
    assert ids
    assert all(re.fullmatch("[0-9A-Za-z]{1,23}", each) for each in ids)


async def test_a_close_right_after_the_welcome_is_noticed():
    async def welcome_and_close(reader, writer):
        await reader.read(1024)
        writer.write(b"\x20\x02\x00\x00")  # CONNACK: accepted
        writer.close()

    async with await asyncio.start_server(welcome_and_close, "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with Connection(parse_address(url, Access()), "a", []) as client, asyncio.timeout(60):
            while not client.keeps_dropping:
                await client.wait(0.1)
        assert "clos" in client.complaint()
