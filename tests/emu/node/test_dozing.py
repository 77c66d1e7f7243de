import pytest

from relaynet.emu.node.dozing import Dozer


def doze(lead, messages):
    """After many rounds of 100 slots, at a millisecond a slot."""
    dozer = Dozer()
    for slot in range(100, 10_000, 100):
        dozer.messages = messages
        seconds = dozer.seconds(slot, sent_through=slot + lead, now=slot / 1000)
    return seconds


@pytest.mark.parametrize("lead", [64, 256])
def test_a_doze_ends_before_the_relay_can_use_up_the_lead(lead):
    assert 0 < doze(lead, messages=50) < lead / 1000


def test_a_node_stays_awake_if_it_is_not_far_ahead_or_slots_come_in_batches():
    assert doze(lead=0, messages=50) == doze(lead=256, messages=2) == 0
