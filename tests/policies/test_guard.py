"""The bound against never-wait, for both policies that have it."""

import random
from copy import deepcopy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relaynet.core.ledger import Prices
from relaynet.core.scheduler import UNLIMITED, Scheduler
from relaynet.policies.catalog import CATALOG, Setting

GUARDED = pytest.mark.parametrize("name", ["adaptive", "forecast"])


def bound(never_wait, prices):
    return 1.05 * never_wait + 10 * max(prices.saving, 0) + 1e-6


def relay(name, prices, u=0.5):
    return Scheduler(CATALOG[name]().build(Setting(prices.saving, u, prices=prices)))


@st.composite
def phases(draw):
    """Short patterns that repeat for long enough to be learnt, and then change."""
    counts = st.sampled_from([0, 0, 0, 1, 1, 2, 40])
    rounds = st.lists(st.tuples(counts, counts), min_size=1, max_size=5)
    pieces = st.tuples(rounds, st.integers(1, 40), st.sampled_from([0, 0, 3, 300]))
    return [
        slot
        for piece, times, pause in draw(st.lists(pieces, min_size=1, max_size=4))
        for slot in piece * times + [(0, 0)] * pause
    ]


@GUARDED
@settings(max_examples=60)
@given(
    phases(),
    st.sampled_from([0, 0.5, 1, 1.01, 2, 3.7, 10, 100]),
    st.sampled_from([1, 1, 0, 0.5, 1.5, 2.5]),
    st.integers(0, 5),
    st.floats(0.001, 0.999),
)
def test_it_never_costs_more_than_its_bound(name, traffic, uncoded, coded_share, drain, u):
    prices = Prices(uncoded, uncoded * coded_share)
    relays = relay(name, prices, u), relay("never-wait", prices)
    for slot, arrivals in enumerate([*traffic, (0, 0)], 1):
        for each in relays:
            each.step(slot, *arrivals, UNLIMITED, slot > len(traffic) - drain)
        # Were the drain to begin now, what it holds would go uncoded.
        guarded, never_wait = (each.ledger.total_cost(prices) for each in relays)
        held = relays[0].q1 + relays[0].q2
        assert guarded + held * prices.uncoded <= bound(never_wait, prices)


@GUARDED
@pytest.mark.parametrize("prices", [Prices(10, 10), Prices(10, 0), Prices(3, 4)])
def test_an_adversary_who_sees_its_queues_drives_it_to_the_bound_and_no_further(name, prices):
    guarded, never_wait = relay(name, prices), relay("never-wait", prices)
    excesses = []
    for slot in range(1, 2000):
        # The flows take turns, so waiting pays. Later, no partner comes while a packet is held.
        is_trapped = slot > 20 and guarded.q1 + guarded.q2
        arrivals = (0, 0) if is_trapped else (slot % 2, 1 - slot % 2)
        for each in (guarded, never_wait):
            each.step(slot, *arrivals, UNLIMITED, False)
        paid = guarded.ledger.total_cost(prices) + (guarded.q1 + guarded.q2) * prices.uncoded
        excesses.append(paid - bound(never_wait.ledger.total_cost(prices), prices))
    assert -1 < max(excesses) <= 0


@GUARDED
@pytest.mark.parametrize("rooms", [[UNLIMITED], [0, 1, 1, 2]])
def test_the_credit_is_the_bound_less_what_it_has_paid(name, rooms):
    """The proof's invariant. Holding that never-wait pays too, for lack of room, is not charged."""
    prices, rng = Prices(7, 9), random.Random(1)
    guarded, never_wait = relay(name, prices), relay("never-wait", prices)
    empty_slots = 0
    for slot in range(1, 600):
        a1, a2, room = rng.choice([0, 0, 1]), rng.choice([0, 0, 0, 2]), rng.choice(rooms)
        sent = [each.step(slot, a1, a2, room, False) for each in (guarded, never_wait)]
        assert not (guarded.q1 and guarded.q2) or max(sent[0]) == room  # No pair waits.
        if not (guarded.q1 or guarded.q2):
            empty_slots += 1
            earned = 0.05 * never_wait.ledger.transmission_cost(prices) + 10 * prices.saving
            saved = never_wait.ledger.total_cost(prices) - guarded.ledger.total_cost(prices)
            assert guarded.policy.credit == pytest.approx(earned + saved)
    assert empty_slots > 50
    assert guarded.ledger != never_wait.ledger


@GUARDED
def test_with_no_credit_it_holds_nothing_whoever_leads(name):
    guarded = relay(name, Prices(10, 10))
    for slot in range(200):
        guarded.step(slot + 1, 1 - slot % 2, slot % 2, UNLIMITED, False)
    in_debt = Scheduler(deepcopy(guarded.policy))
    in_debt.q1, in_debt.q2 = guarded.q1, guarded.q2
    in_debt.policy.credit = -5.0
    for each in (guarded, in_debt):
        each.step(201, 1, 0, UNLIMITED, False)
    assert (guarded.q1 + guarded.q2, in_debt.q1 + in_debt.q2) == (1, 0)
