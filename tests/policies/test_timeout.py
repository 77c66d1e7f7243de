from collections import deque

from hypothesis import given
from hypothesis import strategies as st

from relaynet.core.scheduler import Scheduler
from relaynet.policies.timeout import Timeout


def sends(hold, slots):
    relay = Scheduler(Timeout(hold))
    return [relay.step(slot, *counts, False) for slot, counts in enumerate(slots, 1)]


def test_a_lone_packet_is_held_for_exactly_hold_slots():
    assert sends(2, [(1, 0, 1), (0, 0, 1), (0, 0, 1)]) == [(0, 0), (0, 0), (1, 0)]


def test_a_partner_ends_the_wait():
    assert sends(5, [(1, 0, 1), (0, 1, 1)]) == [(0, 0), (1, 1)]


@given(st.integers(0, 6), st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=10, max_size=60))
def test_it_acts_as_a_timer_on_each_packet_would(hold, slots):
    queues, expected = (deque(), deque()), []
    for slot, (*arrivals, room) in enumerate(slots):
        for queue, arrived in zip(queues, arrivals, strict=True):
            queue.extend([slot + hold] * arrived)
        sent = [0, 0]
        for _ in range(room):
            if all(queues) or any(queue and queue[0] <= slot for queue in queues):
                for flow in (flow for flow in (0, 1) if queues[flow]):
                    queues[flow].popleft()
                    sent[flow] += 1
        expected.append(tuple(sent))
    assert sends(hold, slots) == expected
