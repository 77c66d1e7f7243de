from hypothesis import given
from hypothesis import strategies as st

from relaynet.core.frames import Packet, decode, encode, flip_bit

payloads = st.binary(max_size=40)


def test_a_coded_frame_is_the_xor_with_the_shorter_packet_padded():
    frame = encode(Packet.new(0, 1, b"\x0f\xf0\xaa"), Packet.new(5, 2, b"\xff"))
    assert frame.payload == b"\xf0\xf0\xaa"
    assert (frame.left.length, frame.right.length) == (3, 1)


@given(payloads, payloads)
def test_each_neighbour_decodes_with_the_packet_that_it_sent(a, b):
    left, right = Packet.new(3, 7, a), Packet.new(4, 9, b)
    frame = encode(left, right)
    assert decode(frame.payload, frame.left, b) == left
    assert decode(frame.payload, frame.right, a) == right


def test_the_wrong_copy_fails_the_checksum():
    frame = encode(Packet.new(0, 1, b"hello"), Packet.new(0, 1, b"world"))
    assert decode(frame.payload, frame.left, b"wOrld") is None


@given(payloads, payloads, st.integers(min_value=0))
def test_the_checksum_catches_any_flipped_bit(a, b, position):
    frame = encode(Packet.new(0, 1, a), Packet.new(0, 1, b))
    assert decode(*flip_bit(frame.payload, frame.left, position), b) is None
