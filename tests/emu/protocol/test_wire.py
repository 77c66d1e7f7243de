import random
import zlib

import msgpack
import pytest

from relaynet import InputError, build_scenario
from relaynet.core.frames import Packet, encode
from relaynet.core.messages import FlowEnd, Injection
from relaynet.core.slotted.messages import Message
from relaynet.emu.protocol.envelopes import Piece, Promise, RadioEnvelope, SlotEnvelope
from relaynet.emu.protocol.mailbox import Inbox, ResendBuffer
from relaynet.emu.protocol.wire import (
    MAX_MESSAGE,
    Rejected,
    Wire,
    pack_message,
    run_and_kind,
)
from tests.emu.harness import resealed
from tests.emu.protocol.ends import radio_lockstep

WIRE = Wire("run")
MESSAGE = Message(
    slot=7,
    floor=(2, None),
    frames=(encode(Packet.new(2, 5, b"abc"), Packet.new(0, 6, b"z")),),
    missing=([1], []),
    ends=(FlowEnd(3, b"digest"), None),
    injections=(Injection("loss", 1, 300, sender=0, rate=0.5),),
)
HEAD = {"node": 1, "scenario": "f00d", "need": (7, 7), "saved": 3, "oldest": 2}
GOOD = WIRE.seal(SlotEnvelope(**HEAD), [pack_message(MESSAGE)])


def reason(data):
    with pytest.raises(Rejected) as caught:
        WIRE.unseal_envelope(data, SlotEnvelope)
    return caught.value.reason


def test_a_message_is_one_plain_msgpack_map_and_reads_back():
    assert msgpack.unpackb(GOOD)["slots"][0]["frames"][0]["payload"] == b"\x1bbc"
    assert WIRE.unseal_envelope(GOOD, SlotEnvelope).slots == (MESSAGE,)


def test_each_kind_of_bad_message_has_its_reason():
    fields = msgpack.unpackb(GOOD)
    assert reason(GOOD[:-9]) == "damaged"
    assert reason(bytes(MAX_MESSAGE + 1)) == "oversized"
    assert reason(resealed(fields | {"run": "another"})) == "other run"
    assert reason(resealed(fields | {"relaynet": 1})) == "other protocol"
    assert reason(resealed(fields | {"need": "soon"})) == "malformed"
    fields["slots"][0]["frames"][0]["left"]["length"] = 2
    assert reason(resealed(fields)) == "wrong length"


def test_no_truncation_or_flipped_bit_gets_through():
    damaged = [GOOD[:size] for size in range(len(GOOD))]
    number = int.from_bytes(GOOD)
    damaged += [(number ^ (1 << bit)).to_bytes(len(GOOD)) for bit in range(8 * len(GOOD))]
    assert {reason(data) for data in damaged} == {"damaged"}


def mutate(value, rng):
    oddities = [None, -1, 2**64 - 1, 1.5, float("nan"), "x", b"", [], {}, [[[]]], {1: 2}, True]
    if not (isinstance(value, dict | list) and value) or rng.random() < 0.1:
        return rng.choice(oddities)
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if rng.random() < 0.1:
        del value[key]
    else:
        value[key] = mutate(value[key], rng)
    return value


def test_the_decoder_survives_fuzzing_behind_a_true_checksum():
    rng, outcomes = random.Random(1), set()
    for _ in range(20_000):
        if rng.random() < 0.5:
            fields = mutate(msgpack.unpackb(GOOD), rng)
            data = resealed(fields if isinstance(fields, dict) else {"slots": fields})
        else:
            body = bytearray(GOOD[:-4])
            at = rng.randrange(len(body))
            body[at : at + rng.randrange(4)] = rng.randbytes(rng.randrange(4))
            data = bytes(body) + zlib.crc32(body).to_bytes(4)
        try:
            envelope = WIRE.unseal_envelope(data, SlotEnvelope)
        except Rejected as rejected:
            outcomes.add(rejected.reason)
        else:
            outcomes.add("accepted")
            assert all(frame.is_well_formed() for m in envelope.slots for frame in m.frames)
    assert outcomes == {"accepted", "malformed", "other run", "other protocol", "wrong length"}


def test_a_slot_too_large_for_a_broker_travels_in_pieces_in_any_order():
    frames = tuple(encode(Packet.new(seq, 1, bytes(60_000)), None) for seq in range(20))
    resend_buffer, inbox = ResendBuffer(), Inbox(Message, need=1)
    resend_buffer.add(Message(1, (0, None), frames))
    pieces = list(resend_buffer.bodies(1, WIRE.max_body))
    assert len(pieces) > 1
    assert all(isinstance(piece, Piece) for piece in pieces)
    for piece in reversed(pieces):
        assert not inbox.has(1)
        data = WIRE.seal(SlotEnvelope(**HEAD, piece=piece))
        inbox.put_piece(WIRE.unseal_envelope(data, SlotEnvelope).piece)
    assert inbox.take(1).frames == frames


def test_the_inbox_drops_duplicates_and_what_is_absurdly_early():
    inbox = Inbox(Message, need=1)
    for slot in (2, 1):
        inbox.put(Message(slot, (0, 0)))
    assert inbox.need == 3
    for slot, why in ((2, "duplicate"), (10**6, "too far ahead")):
        with pytest.raises(Rejected, match=why):
            inbox.put(Message(slot, (0, 0)))


def test_pieces_cut_under_different_limits_do_not_clash():
    frames = (encode(Packet.new(0, 1, random.Random(1).randbytes(1500)), None),)
    resend_buffer, inbox = ResendBuffer(), Inbox(Message, need=1)
    resend_buffer.add(Message(1, (0, None), frames))
    (first, _), (_, second) = (resend_buffer.bodies(1, limit) for limit in (900, 1400))
    inbox.put_piece(first)
    inbox.put_piece(second)
    assert inbox.take(1).frames == frames


def fullest_slot_envelope(most, listeners):
    pairs = dict.fromkeys(("need", "lost", "silent"), (most, most))
    return SlotEnvelope, {"saved": most, "ready": True, **pairs}


def fullest_radio_envelope(most, listeners):
    nodes = range(2**20, 2**20 + listeners)
    counts, drain = dict.fromkeys(nodes, 2**31), Injection("drain", most, 10**9, id="f" * 32)
    promise = Promise(2**60, most, dict.fromkeys(nodes, (2**31, 2**60)), counts, drain)
    lost = dict.fromkeys(nodes, (2**31, 2**31))
    return RadioEnvelope, {"promise": promise, "saved": counts, "to": most, "lost": lost}


@pytest.mark.parametrize(
    ("fullest", "listeners", "limit"),
    [
        (fullest_slot_envelope, 2, 1024),
        (fullest_radio_envelope, 4, 1024),
        (fullest_radio_envelope, 100, 8192),
    ],
)
def test_the_fullest_envelope_stays_under_the_packet_limit_and_reads_back(
    fullest, listeners, limit
):
    prefix, most = "p" * 128, 2**40
    wire, (kind, own) = Wire.within(limit, prefix, "r" * 64), fullest(most, listeners)
    piece = Piece(10**9, 2**20 - 1, 2**20, bytes(wire.room_in(kind, listeners)))
    numbers = dict.fromkeys(("node", "oldest", "sent", "round", "blames"), most)
    others = {"scenario": "f" * 12, "done": True, "call": "welcome", "clock": 0.1, "piece": piece}
    envelope = kind(**numbers, **others, **own)
    data = wire.seal(envelope)
    mqtt_header = 7
    assert mqtt_header + len(f"{prefix}/{wire.topic('air', 2**20)}") + len(data) <= limit
    assert wire.unseal_envelope(data, kind) == envelope


def test_a_packet_limit_that_leaves_no_room_for_messages_is_refused():
    with pytest.raises(InputError, match="bytes too small for a node that hears 20 others"):
        Wire.within(1024, "relaynet", "run").room_in(RadioEnvelope, 20)


def test_a_radio_node_of_format_3_is_named_and_the_newcomer_leaves():
    old = {"relaynet": 2, "run": "r", "node": 0, "scenario": "f", "need": [0, 1], "saved": 0}
    old |= {"oldest": 1, "radio": [[1, 1], [0, 0]]}
    published, scenario = [], build_scenario({"relays": 1, "radio": "802.11a"})
    lockstep, _ = radio_lockstep(scenario, 1, published.append)
    with pytest.raises(Rejected, match="other protocol"):
        lockstep.receive(0, resealed(old | {"call": "hello"}), 1)
    answer = msgpack.unpackb(published.pop(), strict_map_key=False)
    assert (answer["relaynet"], answer["node"], answer["call"]) == (3, 1, "welcome")
    with pytest.raises(InputError, match="node 0 speaks protocol 2, and node 1 protocol 3"):
        lockstep.receive(0, resealed(old | {"call": "welcome"}), 1)


def test_no_topic_has_a_dot_and_the_run_id_can_be_read_from_it():
    topic = Wire("v1.2").topic("status", 0)
    assert "." not in topic
    assert run_and_kind(topic) == ("v1.2", "status")
