import random

import pytest

from relaynet.core.scheduler import UNLIMITED, Scheduler
from relaynet.policies.catalog import restore
from relaynet.policies.primal_dual import PrimalDual
from relaynet.policies.variables import ONE, Variables, levels
from tests.support import interpreted_only


def sends(policy, arrivals, room):
    relay = Scheduler(policy)
    return [relay.step(slot, a1, a2, room, False) for slot, (a1, a2) in enumerate(arrivals, 1)]


def bursts(slots, seed=1):
    rng = random.Random(seed)
    for slot in range(slots):
        if slot % 150 == 0:
            rates = rng.random(), rng.random() / 2
        yield tuple((rng.random() < rate) * rng.choice([1, 1, 4]) for rate in rates)


class OneByOne(Variables):
    """Adds up every variable in every update, as the paper does."""

    def update(self):
        return super().update() + self.correct()


def test_a_debt_for_packets_that_found_partners_does_not_pass_to_the_other_side():
    arrivals = [(3, 0), (3, 1), (0, 3), (0, 0), (0, 0)]
    assert sends(PrimalDual.new(2, 0.77), arrivals, 3) == [(1, 0), (3, 1), (2, 2), (0, 1), (0, 0)]


@pytest.mark.parametrize("cost", [1.01, 1.99, 2, 10, 333.3, 100_000])
def test_the_sum_of_the_variables_is_within_its_error_of_the_exact_one(cost):
    variables, values = Variables(cost), [round(level * ONE) for level in levels(cost)]
    for slot, (pushed, popped) in enumerate(bursts(600)):
        variables.push(pushed)
        variables.pop(popped)
        variables.update()
        exact = sum(values[variables.updates - start] for start in variables.stack)
        assert abs(variables.total - exact) <= variables.error
        if slot % 20 == 0:
            variables.correct()
            assert (variables.total, variables.error) == (exact, 0)


@interpreted_only
@pytest.mark.parametrize("cost", [1.5, 10, 77.7])
@pytest.mark.parametrize("u", [1e-15, 0.4, 1 - 1e-15])
def test_estimating_the_sum_changes_no_decision_even_at_the_edges_of_u(cost, u):
    quick, plain = PrimalDual.new(cost, u), PrimalDual.new(cost, u)
    plain.variables = OneByOne(cost)
    arrivals = [*bursts(300), *[(0, 0)] * 200, *bursts(300, seed=2)]
    assert sends(quick, arrivals, UNLIMITED) == sends(plain, arrivals, UNLIMITED)


@interpreted_only
def test_a_long_stack_is_seldom_added_up(monkeypatch):
    visits, correct = [], Variables.correct
    monkeypatch.setattr(Variables, "correct", lambda v: visits.append(len(v.stack)) or correct(v))
    sends(PrimalDual.new(100_000, 0.3), [(1, 0)] * 5000, 1)
    assert sum(visits) <= 2 * 5000


def test_a_checkpoint_of_format_1_goes_on_as_if_it_had_not_stopped():
    # What f764972 saved at C = 3 and u = 0.3, after these arrivals.
    gains = [68466886226916, 91289181635889, 121718908847851]
    saved = {"gains": gains, "gap": 259413424481983, "wait": "both"}
    saved |= {"stack": [0, 0, 1], "updates": 2, "owed": 0}
    before, after = [(2, 0), (1, 0)], list(bursts(100))
    steady = Scheduler(PrimalDual.new(3, 0.3))
    for slot, arrivals in enumerate(before, 1):
        steady.step(slot, *arrivals, 1, False)
    resumed = Scheduler(restore(PrimalDual.new(3, 0.3), saved))
    resumed.q1, resumed.q2 = steady.q1, steady.q2
    for slot, arrivals in enumerate(after, 3):
        assert resumed.step(slot, *arrivals, 2, False) == steady.step(slot, *arrivals, 2, False)
