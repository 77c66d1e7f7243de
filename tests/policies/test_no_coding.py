from itertools import product

from relaynet.core.line import LEFT, OPPOSITE, RIGHT
from relaynet.core.scheduler import UNLIMITED
from relaynet.policies.no_coding import NoCoding


def frame_by_frame(queues, room, turn):
    sent = [0, 0]
    for _ in range(min(room, sum(queues))):
        flow = turn if sent[turn] < queues[turn] else OPPOSITE[turn]
        sent[flow] += 1
        turn = OPPOSITE[flow]
    return tuple(sent), turn


def test_the_queues_take_turns_frame_by_frame():
    for q1, q2, room, turn in product(range(6), range(6), [*range(12), UNLIMITED], (LEFT, RIGHT)):
        policy = NoCoding(turn)
        frames = policy.decide(q1, q2, 0, 0, room)
        sent = policy.split(q1, q2, room)
        assert (sent, policy.turn) == frame_by_frame((q1, q2), room, turn)
        assert frames == sum(sent)


def test_the_left_flow_has_the_first_turn_and_the_turn_outlasts_a_slot():
    policy = NoCoding()
    assert [policy.split(5, 5, room) for room in (1, 0, 1, 1)] == [(1, 0), (0, 0), (0, 1), (1, 0)]
