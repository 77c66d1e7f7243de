"""How long a relay keeps a lone packet."""

from typing import ClassVar

import pytest

from tests.radio.bench import END, RELAY, Bench

DIFS = 34
FORWARD = 16 + 28 + DIFS  # from the end of a packet's DATA to its next hop, if it does not wait


def fed(policy, left=(), right=(), **keys):
    """A relay that receives packets at these ticks."""
    bench = Bench(RELAY, policy=policy, **keys)
    for sender, ends in ((1, left), (3, right)):
        for seq, end in enumerate(ends):
            bench.data(sender, end, seq)
    return bench


class Spy:
    """Notes what it is told, and sends everything once it has been asked `patience` more times."""

    calls: ClassVar[list] = []

    def __init__(self, patience):
        self.patience, self.waited = patience, 0
        self.calls.clear()

    def decide(self, q1, q2, a1, a2, room):
        self.calls.append((q1, q2, a1, a2))
        assert room > 1000
        self.waited = self.waited + 1 if q1 or q2 else 0
        return max(q1, q2) if self.waited > self.patience else 0


def spy(patience):
    return {"name": Spy, "patience": patience}


QUIET = (0, 0, 0, 0)
HOARDERS = [
    {"name": "timeout", "hold": 5000},
    {"name": "threshold", "left": 9, "right": 9},
    spy(5000),
]
with_each_hoarder = pytest.mark.parametrize("policy", HOARDERS, ids=["timeout", "threshold", "own"])


@pytest.mark.parametrize("policy", ["never-wait", "no-coding", {"name": "timeout", "hold": 0}])
def test_a_policy_that_does_not_wait_forwards_at_once(policy):
    assert fed(policy, left=[500], right=[900]).run().starts() == [500 + FORWARD, 900 + FORWARD]


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(("slot_ms", "hold"), [(1, 3000), (0.5, 1500)])
def test_a_timeout_runs_from_the_tick_at_which_each_packet_was_queued(side, slot_ms, hold):
    bench = fed({"name": "timeout", "hold": 3}, **{side: [123, 456, 789]}, slot_ms=slot_ms)
    assert bench.run().starts() == [tick + hold + DIFS for tick in (123, 456, 789)]


def test_a_timeout_is_not_cut_short_by_a_step_just_before_it():
    bench = fed({"name": "timeout", "hold": 3}, left=[500])
    bench.other_frame(1, 3400, 3499)
    assert bench.run().starts() == [3500 + DIFS]


def test_each_relay_has_its_own_policy():
    bench = fed("never-wait", [500], relay={"2": {"policy": {"name": "timeout", "hold": 2}}})
    assert bench.run().starts() == [2500 + DIFS]


@with_each_hoarder
def test_a_pair_always_leaves_coded(policy):
    bench = fed(policy, left=[500], right=[900]).run(5000)
    assert (bench.starts(), bench.noted("sent")) == ([900 + FORWARD], [(0, 0)])


@with_each_hoarder
def test_a_full_queue_holds_nothing_back(policy):
    bench = fed(policy, left=[500, 900], buffer=2).run(5000)
    assert bench.starts() == [900 + FORWARD]


@with_each_hoarder
def test_a_relay_in_the_drain_holds_nothing_back(policy):
    bench = fed(policy, left=[500, 4000], slots=3).run()
    assert bench.starts() == [3000 + DIFS, 4000 + FORWARD]


@with_each_hoarder
def test_an_end_node_holds_nothing_back(policy):
    assert Bench(END, arrivals=[1000], policy=policy).run().starts() == [1000 + DIFS]


# Without coding


def test_without_coding_the_flows_take_turns():
    bench = fed("no-coding", left=[200, 400, 600, 800], right=[1000, 1200])
    bench.two_hops_away(3, 0, 5000)
    turns = [(0, None), (None, 0), (1, None), (None, 1), (2, None), (3, None)]
    assert bench.run().noted("sent") == turns


def test_letting_go_does_not_give_the_turn_back():
    bench = fed("no-coding", left=[200], right=[400], unheard=range(7))
    bench.two_hops_away(3, 0, 5000)
    assert bench.run().noted("sent")[6:] == [(0, None), (None, 0), (0, None)]


# Policies that run beside the relay


def test_a_policys_slot_ends_with_an_arrival_or_a_slot_after_the_last():
    bench = fed(spy(3), left=[300, 700]).run()
    assert Spy.calls == [(1, 0, 1, 0), (2, 0, 1, 0), (2, 0, 0, 0), (2, 0, 0, 0)]
    assert bench.starts()[0] == 700 + 2000 + DIFS


def test_an_arrival_at_the_very_end_of_a_slot_is_that_slots_arrival():
    fed(spy(1), right=[300, 1300]).run()
    assert Spy.calls == [(0, 1, 0, 1), (0, 2, 0, 1)]


def test_a_lone_packet_leaves_when_its_queue_is_longer_than_the_policys():
    policy = {"name": "threshold", "left": 2, "right": 1}
    assert fed(policy, left=[200, 400, 600]).run(5000).starts() == [600 + FORWARD]
    assert fed(policy, right=[200, 400]).run(5000).starts() == [400 + FORWARD]


def test_the_policy_keeps_counts_of_its_own():
    bench = fed(spy(0), left=[200, 400, 600])
    bench.two_hops_away(3, 0, 5000)
    bench.run()
    assert Spy.calls == [(1, 0, 1, 0)] * 3


def test_a_duplicate_or_a_dropped_packet_is_no_arrival():
    bench = fed(spy(0), left=[200, 600, 800], buffer=1)
    bench.data(1, end=400, seq=0)
    bench.two_hops_away(3, 0, 5000)
    assert bench.run().noted("dropped") == [("left", 2)]
    assert Spy.calls == [(1, 0, 1, 0)] * 2


@pytest.mark.parametrize(("gap", "quiet"), [(1000, 0), (1001, 1), (5500, 5)])
def test_quiet_slots_are_told_at_the_next_arrival(gap, quiet):
    fed(spy(0), left=[300, 300 + gap]).run()
    assert Spy.calls[1:] == [QUIET] * quiet + [(1, 0, 1, 0)]


@pytest.mark.parametrize(("keys", "most"), [({}, 300), ({"cost": 4, "coded_cost": 6}, 140)])
def test_a_long_silence_costs_no_steps_and_a_bounded_number_of_slots(keys, most):
    bench = fed(spy(0), left=[300, 900_000], **keys).run(950_000)
    assert Spy.calls.count(QUIET) == most
    assert not [step for step in bench.steps if 1000 < step.record.tick < 899_000]


def test_a_policy_is_not_asked_in_the_drain():
    fed(spy(99), left=[500, 4000], slots=2).run()
    assert Spy.calls == [(1, 0, 1, 0), (1, 0, 0, 0)]
