"""What the search for a budget tries: for each policy, a ladder from short waits to long ones.

The rungs are holds for `timeout` and `save-airtime`, times of gathering, or else values of C.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple

from msgspec.structs import replace

from relaynet.core.ledger import tidy
from relaynet.experiments.compare.candidates import (
    NEVER_WAIT,
    NO_CODING,
    SAVE_AIRTIME,
    TIMEOUT,
    baseline,
    can_gather,
    chosen_candidate,
    codes,
    gathers,
    has_mixed_rates,
    name_of,
    with_gathering,
    with_hold,
    with_policy,
    worth_running,
)
from relaynet.limits import MAX_CAPACITY, MAX_COST
from relaynet.scenario.schema import Scenario

SEARCHED_POLICIES: Final = (TIMEOUT, "forecast", "adaptive", "primal-dual", "balanced")
_IGNORE_COST: Final = frozenset({NO_CODING, NEVER_WAIT, TIMEOUT, SAVE_AIRTIME, "threshold"})
_RUNG_RATIO: Final = 1.125
_NEAR: Final = 6  # rungs, which is about a factor of two
_COST_RANGE: Final = (100, 2000)  # of the top rung


class Rung(NamedTuple):
    name: str
    candidate: Scenario


class Trial(NamedTuple):
    """One rung, on the search's seeds."""

    passes: bool
    used: float  # airtime or frames, for each packet delivered
    saving: float
    flow_p99_delay: float
    flow_p99_whole_delay: float


@dataclass
class Ladder:
    policy: str
    rungs: Sequence[Rung]
    trials: dict[int, Trial] = field(default_factory=dict)  # by rung
    ruled_out: set[int] = field(default_factory=set)  # though they may have passed their trials
    misses: int = 0

    @property
    def codes(self) -> bool:
        return codes(self.rungs[0].candidate)

    @property
    def gathers(self) -> bool:
        return gathers(self.rungs[0].candidate)

    def passing(self) -> list[int]:
        return sorted(
            {rung for rung, trial in self.trials.items() if trial.passes} - self.ruled_out
        )

    def best(self) -> int | None:
        return min(self.passing(), key=lambda rung: self.trials[rung].used, default=None)

    def least_used(self) -> float:
        return min((self.trials[rung].used for rung in self.passing()), default=math.inf)

    def next_by_bisection(self) -> int | None:
        low = max(self.passing(), default=-1)
        high = min((rung for rung in self.trials if rung > low), default=len(self.rungs))
        return (low + high) // 2 if high - low > 1 else None

    def next_near_best(self) -> int | None:
        """A longer wait does not always give more delay or more saving, so bisection can miss."""
        best = self.best() or 0
        near = range(max(0, best - _NEAR), min(len(self.rungs), best + _NEAR + 1))
        untried = (rung for rung in near if rung not in self.trials)
        return min(untried, key=lambda rung: abs(rung - best), default=None)

    def step_down(self, missed: int) -> int | None:
        """Rule out a rung that missed the budget, and those above it. Return the next to try.

        Each miss steps down further than the last, so that a long ladder is soon descended.
        """
        self.misses += 1
        if missed == 0:
            self.ruled_out.update(range(len(self.rungs)))
            return None
        next_rung = max(missed - self.misses, 0)
        self.ruled_out.update(range(next_rung + 1, len(self.rungs)))
        return next_rung


def ladders_of(scenario: Scenario, policies: Sequence[Any] | None, budget: float) -> list[Ladder]:
    """`budget` is in slots."""
    eager = baseline(scenario)
    if policies is None:
        policies = worth_running(SEARCHED_POLICIES, scenario)
        policies += [SAVE_AIRTIME] * has_mixed_rates(scenario)
        ladders = [_ladder(eager, choice, budget) for choice in policies]
        ladders.append(_ladder(scenario, scenario.policy, budget))
    else:
        ladders = [_ladder(scenario, choice, budget) for choice in policies]
    if can_gather(scenario):
        ladders += _gathering_ladders(eager, TIMEOUT in policies, budget)
    return list({ladder.policy: ladder for ladder in ladders}.values())


def _ladder(scenario: Scenario, choice: Any, budget: float) -> Ladder:
    """A policy with a hold that is not given has the holds as rungs. One that ignores C has one."""
    for policy in (TIMEOUT, SAVE_AIRTIME):
        if choice in (policy, {"name": policy}):
            # A hold above the budget can still meet it, if nearly every packet finds a partner.
            holds = _steps(1, min(2 * budget, scenario.last_slot, MAX_CAPACITY))
            return _ladder_of(policy, (with_hold(scenario, hold, policy) for hold in holds))
    candidate = chosen_candidate(scenario, choice)
    name = name_of(candidate)
    if candidate.policy["name"] in _IGNORE_COST or "u" in candidate.policy:  # A draw is for one C.
        return _ladder_of(name, [candidate])
    least, most = _COST_RANGE
    # On steady traffic, the best wait grows only with the square root of C.
    costs = _steps(2, min(max(least, 4 * min(budget, most) ** 2), most))
    return Ladder(name, [Rung(f"{name} at C={c}", _with_cost(candidate, c)) for c in costs])


def _gathering_ladders(eager: Scenario, has_timeout: bool, budget: float) -> Iterator[Ladder]:
    kinds: dict[str, Callable[[int], Scenario]] = {
        NO_CODING: lambda slots: eager,
        NEVER_WAIT: lambda slots: with_policy(eager, NEVER_WAIT),
    }
    if has_timeout:
        kinds[TIMEOUT] = lambda slots: with_hold(eager, slots)
    times = _steps(1, min(budget, eager.last_slot, MAX_CAPACITY))
    for policy, kind in kinds.items():
        rungs = (with_gathering(kind(n), tidy(n * eager.slot_length_ms)) for n in times)
        yield _ladder_of(f"{policy} + gather", rungs)


def _ladder_of(policy: str, candidates: Iterable[Scenario]) -> Ladder:
    return Ladder(policy, [Rung(name_of(candidate), candidate) for candidate in candidates])


def _steps(first: int, top: float) -> list[int]:
    steps = [first]
    while (step := max(steps[-1] + 1, math.floor(steps[-1] * _RUNG_RATIO))) <= top:
        steps.append(step)
    return steps


def _with_cost(candidate: Scenario, saving: int) -> Scenario:
    """With C = `saving` at every relay. C is 2 * cost - coded_cost, where that is set."""
    coded = candidate.coded_cost
    cost = saving if coded is None else min((saving + coded) / 2, MAX_COST)
    relays = {k: replace(own, cost=None, coded_cost=None) for k, own in candidate.relay.items()}
    return replace(candidate, cost=tidy(cost), relay=relays)
