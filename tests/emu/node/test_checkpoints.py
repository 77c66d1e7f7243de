import os
from copy import deepcopy
from pathlib import Path

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relaynet import InputError, build_scenario
from relaynet.core.records import EndRecord
from relaynet.emu.node import deltas
from relaynet.emu.node.checkpoints import read_checkpoint
from relaynet.emu.protocol.control import InjectionRequest
from relaynet.rundir.collect import collect
from relaynet.rundir.log import read_log
from tests.emu.harness import LOSSY, OUT, assert_as_simulated
from tests.emu.node.bench import Bench
from tests.support import contents, pattern

TUNNEL = {"relays": 1, "slot_ms": 25, "traffic": {"kind": "udp", "listen": 1, "target": 2}}
FLOOD = {"left": pattern(4, repeat=True), "right": pattern(0)}

plain = st.recursive(
    st.integers(0, 2) | st.none(),
    lambda inner: st.lists(inner, max_size=8) | st.dictionaries(st.integers(0, 3), inner),
)


@given(plain, plain, st.lists(st.integers(0, 3), min_size=5))
def test_a_delta_leads_from_any_state_to_any_other(old, new, queue):
    for a, b in [(old, new), (queue, [new, *queue[2:], old]), ({1: old, 2: 0}, {2: 0, 1: new})]:
        assert msgpack.packb(deltas.apply(deepcopy(a), deltas.difference(a, b))) == msgpack.packb(b)


def test_a_delta_tells_zero_from_false():
    old, new = [7, 7, 7, 0, False], [8, 8, 8, 0, False]
    assert msgpack.packb(deltas.apply(old, deltas.difference(old, new))) == msgpack.packb(new)


def bytes_written():
    return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])


@pytest.mark.slow
@pytest.mark.skipif(not os.access("/proc/self/io", os.R_OK), reason="Linux counts the bytes")
@pytest.mark.parametrize("payload", [0, 1400])
def test_five_times_the_slots_of_a_growing_backlog_write_at_most_six_times_the_bytes(
    payload, monkeypatch
):
    written = []
    for slots in (100, 500):
        keys = {"relays": 1, "paced": True, "slot_ms": 25, "slots": slots, "payload": payload}
        before = bytes_written()
        Bench(build_scenario(keys | {"traffic": FLOOD}), monkeypatch).finish()
        written.append(bytes_written() - before)
        OUT.rename(str(slots))
    assert written[1] <= 6 * written[0]


@pytest.mark.slow
def test_a_backlog_with_repeats_survives_kills(monkeypatch):
    loss = [*LOSSY, {"from": 0, "to": 1, "kind": "bernoulli", "rate": 0.3}]
    keys = {"relays": 1, "paced": True, "slot_ms": 50, "slots": 40, "traffic": FLOOD, "loss": loss}
    line = Bench(build_scenario(keys), monkeypatch)
    for turn in range(6):
        line.run_to(25 * (turn + 1))
        line.start(turn % 3)
    line.finish()
    collect(line.directory)
    assert_as_simulated()


def test_a_torn_entry_is_left_out_unless_the_node_had_relied_on_it(monkeypatch):
    line = Bench(build_scenario({"relays": 1, "paced": True, "traffic": FLOOD}), monkeypatch)
    line.run_to(20)
    line.interrupt()
    path, slot = line.directory.node_file(0, "checkpoint"), read_checkpoint(line.directory, 0).slot
    whole = path.read_bytes()
    path.write_bytes(whole + whole[:30])
    assert read_checkpoint(line.directory, 0).slot == slot >= 20
    path.write_bytes(whole[:-1])
    with pytest.raises(InputError, match="is damaged"):
        read_checkpoint(line.directory, 0)


def drain(line):
    line.drivers[0].inject(InjectionRequest("id", "drain"))
    line.save(0)
    line.finish()
    return collect(line.directory)


@pytest.mark.slow
@pytest.mark.parametrize("status", ["complete", "stuck"])
def test_no_payload_stays_in_a_live_run_that_has_ended(status, monkeypatch):
    dead = [{"node": 1, "kind": "schedule", "off": [[9, 10**6]]}] * (status == "stuck")
    line = Bench(build_scenario(TUNNEL | {"drain_limit": 10, "channel": dead}), monkeypatch)
    for slot in range(5, 45, 5):
        line.run_to(slot)
        for offer in line.offer.values():
            offer(b"a secret")
    assert any(b"a secret" in data for data in contents(OUT).values())
    assert drain(line).status == status
    assert [file for file, data in contents(OUT).items() if b"a secret" in data] == []


@pytest.mark.slow
def test_a_restarted_live_end_gives_new_packets_no_slot_that_it_may_have_sent(monkeypatch):
    line = Bench(build_scenario(TUNNEL), monkeypatch)
    line.run_to(10)
    saved, sent_through = line.drivers[0].saved_sent_through, line.drivers[0].node.sent_through
    assert saved < sent_through
    line.start(0)
    line.offer["left"](b"it comes during the replay")
    line.run_to(100)
    line.save(0)
    (slot,) = [r.slot for r in read_log(line.directory.log(0), EndRecord) if r.sizes]
    assert slot > sent_through
    drain(line)
    assert assert_as_simulated().flows["left"]["delivered"] == 1
