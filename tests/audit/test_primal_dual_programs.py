"""Each test names the rule of the paper, or the limit of its guarantee, that it checks."""

from itertools import accumulate, pairwise, repeat, zip_longest

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from relaynet.audit.one_sided import expectation, factor
from relaynet.audit.optimum import optimal_ledger
from relaynet.audit.programs import constraint_sets, one_sided_primal_dual, two_sided_primal_dual
from relaynet.audit.replay import replay
from relaynet.core.ledger import Prices
from relaynet.core.scheduler import UNLIMITED, Scheduler
from relaynet.errors import InputError
from relaynet.policies.primal_dual import PrimalDual
from relaynet.policies.threshold import Threshold
from relaynet.policies.variables import levels

counts = st.lists(st.sampled_from([0, 0, 0, 1, 1, 2, 4]), max_size=16)
costs = st.sampled_from([1.5, 2, 3.7, 5, 10])
SLOTS = 30  # longer than any pattern and its last wait
SLACK = 1e-9
few = settings(max_examples=50)


def padded(flow):
    return flow + [0] * (SLOTS - len(flow))


def paid(policy, arrivals, cost, rooms=None):
    ledger = replay(policy, arrivals, rooms or repeat(UNLIMITED), 10**6, 10)
    return ledger.total_cost(Prices(cost, cost))


def least(arrivals, cost, rooms=None):
    return optimal_ledger(arrivals, rooms or repeat(UNLIMITED), cost).total_cost(Prices(cost, cost))


def problem_2_optimum(left, right, cost):
    """From the queue's own equations, with no constraint sets: uncoded frames, then Q1."""
    rows = np.hstack([-np.eye(SLOTS), np.eye(SLOTS, k=-1) - np.eye(SLOTS)])
    bounds = [(0, None)] * (2 * SLOTS - 1) + [(0, 0)]
    limits = np.subtract(padded(right), padded(left))
    return linprog([cost] * SLOTS + [1] * SLOTS, rows, limits, bounds=bounds).fun


def exact_mean_over_u(left, right, cost, wait="left"):
    """The policy's cost changes with u only where u passes the fractional part of some x(t)."""
    spans, values = constraint_sets(left, right, SLOTS), levels(cost)
    sums = [
        sum(values[min(sum(s <= t for s in span), len(values) - 1)] for span in spans)
        for t in range(SLOTS)
    ]
    flows = (left, right) if wait == "left" else (right, left)
    arrivals = list(zip_longest(*flows, fillvalue=0))
    total = sum(
        (high - low) * paid(PrimalDual.new(cost, (low + high) / 2, wait), arrivals, cost)
        for low, high in pairwise(sorted({0, 1, *(x % 1 for x in sums)}))
    )
    return total - cost * sum(right)


@few
@given(st.integers(0, 12), counts, costs)
def test_algorithm_1_is_primal_and_dual_feasible(packets, right, cost):
    found = one_sided_primal_dual(packets, right, cost)
    needs = dict(enumerate((packets - n2 for n2 in accumulate(padded(right))), 1))
    assert all(found.x + found.z.get(t, 0) >= need - SLACK for t, need in needs.items())
    assert sum(found.w.values()) <= cost
    assert all(0 <= w <= 1 for w in found.w.values())
    assert found.primal == pytest.approx(cost * found.x + sum(found.z.values()))
    assert found.dual == sum(needs[t] * w for t, w in found.w.items())


@few
@given(st.integers(0, 12), counts, costs)
def test_algorithm_1_is_within_1_plus_1_over_theta_of_an_lp_solver(packets, right, cost):
    found = one_sided_primal_dual(packets, right, cost)
    optimum = problem_2_optimum([packets], right, cost)
    assert found.dual - SLACK <= optimum <= found.primal + SLACK
    assert found.primal <= factor(cost) * found.dual + SLACK


@few
@given(counts, counts, costs)
def test_algorithm_4_is_feasible_and_within_1_plus_1_over_theta(left, right, cost):
    found = two_sided_primal_dual(left, right, cost)
    spans = constraint_sets(left, right, SLOTS)
    for span, x, z, w in zip(spans, found.x, found.z, found.w, strict=True):
        assert all(x + z.get(t, 0) >= 1 - SLACK for t in span)
        assert sum(w.values()) <= cost
        assert all(t in span and 0 <= value <= 1 for t, value in w.items())
    assert found.dual - SLACK <= problem_2_optimum(left, right, cost) <= found.primal + SLACK
    assert found.primal <= factor(cost) * found.dual + SLACK


@few
@given(counts, counts, costs)
def test_the_constraint_sets_of_algorithm_3_give_the_optimum_of_an_lp_solver(left, right, cost):
    optimum = sum(min(len(span), cost) for span in constraint_sets(left, right, SLOTS))
    assert optimum == pytest.approx(problem_2_optimum(left, right, cost))
    assert optimum == pytest.approx(expectation(left, right, cost).optimum)


def test_worked_example_each_packet_has_its_own_variable():
    found = two_sided_primal_dual([1, 0, 1], [], 2)
    assert found.x == [1, 1]
    assert found.z == [pytest.approx({1: 1, 2: 3 / 5}), pytest.approx({3: 1, 4: 3 / 5})]
    assert found.w == [{1: 1, 2: 1}, {3: 1, 4: 1}]


def test_worked_example_a_partner_takes_the_newest_packet():
    assert constraint_sets([1, 1], [0, 0, 1], 9) == [range(1, 10), range(2, 3)]
    assert expectation([1, 1], [0, 0, 1], 4).optimum == 5


@pytest.mark.parametrize("days", range(1, 15))
def test_ski_rental_is_the_case_of_one_packet_on_each_side(days):
    found = one_sided_primal_dual(1, [0] * days + [1], 10)
    assert found.dual == min(days, 10)
    assert found.primal == pytest.approx(factor(10) * min(days, 10))


@pytest.mark.parametrize(("cost", "value"), [(5, 1.672), (10, 1.627), (15, 1.612), (9999, 1.582)])
def test_the_factor_tends_to_e_over_e_minus_1(cost, value):
    assert factor(cost) == pytest.approx(value, abs=5e-4)


@few
@given(st.floats(1.01, 25), st.floats(0, 1), counts, st.floats(0.001, 0.999))
def test_a_burst_of_at_most_c_needs_at_most_three_uncoded_frames_a_slot(cost, share, right, u):
    scheduler = Scheduler(PrimalDual.new(cost, u, "left"))
    for slot, (a1, a2) in enumerate(zip(padded([int(share * cost)]), padded(right), strict=True)):
        sent1, sent2 = scheduler.step(slot + 1, a1, a2, UNLIMITED, False)
        assert sent1 - sent2 <= 3
    assert scheduler.q1 == 0


@few
@given(counts, counts, costs, st.sampled_from(["left", "right"]))
def test_the_theorem_holds_for_the_real_policy_in_expectation(waiting, other, cost, wait):
    mean = exact_mean_over_u(waiting, other, cost, wait)
    assert mean == pytest.approx(expectation(waiting, other, cost).cost, abs=1e-6)
    assert mean <= two_sided_primal_dual(waiting, other, cost).primal + 1e-6
    assert mean <= factor(cost) * problem_2_optimum(waiting, other, cost) + 1e-6


def test_the_expectation_of_a_large_burst_is_that_of_its_packets_one_by_one():
    one, many = (expectation([packets], [], 3000.5) for packets in (1, 1000))
    assert many.cost == pytest.approx(1000 * one.cost, rel=1e-9)
    assert many.last_held == one.last_held == 2999


@pytest.mark.parametrize(("cost", "ratio"), [(5, 2.0), (10, 2.26)])
@pytest.mark.parametrize("u", [0.1, 0.5, 0.9])
def test_the_theorem_does_not_carry_over_to_both_sides_waiting(cost, ratio, u):
    arrivals = ([(1, 0), (0, 1)] + [(0, 0)] * (4 * cost - 2)) * 1000
    assert least(arrivals, cost) == 1000 * (cost + 1)
    found = paid(PrimalDual.new(cost, u), arrivals, cost) / least(arrivals, cost)
    assert found > factor(cost)
    assert found == pytest.approx(ratio, abs=0.2)


@pytest.mark.parametrize("u", [0.1, 0.5, 0.9])
def test_the_theorem_does_not_carry_over_to_capacity_1(u):
    arrivals = [(1, 0)] + [(1, 1)] * 100
    assert least(arrivals, 10, repeat(1)) - 10 * 100 == 10
    assert paid(PrimalDual.new(10, u, "left"), arrivals, 10, repeat(1)) - 10 * 100 > 100


@pytest.mark.parametrize("u", [0.1, 0.5, 0.9])
def test_the_theorem_does_not_carry_over_to_off_slots(u):
    rooms = [UNLIMITED] + [0] * 100 + [UNLIMITED] * 20
    assert least([(1, 0)], 10, rooms) == 10
    assert paid(PrimalDual.new(10, u, "left"), [(1, 0)], 10, rooms) > 110


@few
@given(counts, counts, st.floats(1, 30))
def test_never_wait_is_within_2c_over_c_plus_1(left, right, cost):
    arrivals = list(zip_longest(left, right, fillvalue=0))
    bound = 2 * cost / (cost + 1) * least(arrivals, cost)
    assert paid(Threshold(0, 0), arrivals, cost) <= bound + 1e-6


def test_the_bound_on_never_wait_is_tight():
    arrivals = [(1, 0), (0, 1)]
    assert (paid(Threshold(0, 0), arrivals, 10), least(arrivals, 10)) == (20, 11)


@pytest.mark.parametrize(("left", "cost"), [([1], 0.5), ([-1], 5), ([1.5], 5), ([1], float("nan"))])
def test_bad_input_is_refused(left, cost):
    with pytest.raises(InputError):
        two_sided_primal_dual(left, [], cost)
